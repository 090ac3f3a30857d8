import { idOf } from "../../catalog/catalog.js";
import type { Conversation } from "../../domain/conversation.js";
import { deriveId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Compaction } from "../../domain/message.js";
import { UNFINISHED } from "../../domain/message-state.js";
import { AUTO, promptAllowance } from "../../domain/model.js";
import { isChannelLevel, type Place } from "../../domain/place.js";
import type { Call } from "../../engine/call.js";
import { newWork } from "../../engine/new-message.js";
import { isOwnWork, requestOnce } from "../../engine/request-once.js";
import { UserError } from "../../support/errors.js";
import { code, count, number } from "../../support/text.js";
import {
  checkCurrent,
  conversationAt,
  findConversation,
  nameOf,
  seenFrom,
} from "../conversations/conversations.js";
import { adoptThread, catchUp, readThread } from "../conversations/join.js";
import { readWhole } from "../conversations/reread.js";
import { COMPACTION } from "./work.js";

export interface CompactRequest {
  link?: string;
  model?: string;
  focus?: string;
}

const FOCUS_LENGTH = 1000;
const OPEN_WORK = 200;

/** Returns a receipt for the caller, where the thread itself will not show what became of the request. */
export async function compact(
  call: Call,
  request: CompactRequest,
  named?: Conversation,
): Promise<string | undefined> {
  const { focus } = request;
  if (focus && focus.length > FOCUS_LENGTH) {
    throw new UserError(`The focus may have ${number(FOCUS_LENGTH)} characters. Shorten it.`);
  }
  const catalog = await call.catalog();
  const nextModelId = request.model && idOf(catalog.choose(request.model));
  const model = catalog.summaryModel();
  if (named) await checkCurrent(call, named);
  const { conversation, notes } = await conversationToCompact(call, request.link, named);
  const reader = catalog.chatModel(nextModelId || conversation.modelId);

  const earlier =
    (await begunAlready(call, conversation)) ??
    (await requestOnce(
      call,
      COMPACTION,
      newWork<Compaction>(seenFrom(call, conversation), {
        _id: deriveId(conversation._id, "compaction", conversation.revision, focus, nextModelId),
        kind: "compaction",
        author: call.user,
        position: call.position,
        model,
        focus,
        nextModelId,
        readerModelId: idOf(reader),
        readerAllowance: promptAllowance(
          catalog.byId(conversation.lastModelId) ?? (reader === AUTO ? model : reader),
        ),
        notes,
      }),
    ));
  const name = nameOf(call, conversation);
  if (earlier?.link && !isOwnWork(call, earlier)) {
    const { label, url } = earlier.link;
    return `Nothing is new in ${name} since it was compacted into ${code(label)}${url ? ` ([open](${url}))` : ""}.`;
  }
  if (earlier && !isOwnWork(call, earlier)) return `${name} is already being compacted.`;
  return call.place.direct || call.place.threadId === conversation.place.threadId
    ? undefined
    : `Compacting ${name}.`;
}

/** One that is running or that an earlier run of this request began, when the conversation may have been another length. */
async function begunAlready(call: Call, { _id }: Conversation): Promise<Compaction | undefined> {
  const { work, messages } = call.services.store;
  const [open, latest] = await Promise.all([
    work.listOpen(_id, OPEN_WORK),
    messages.listBefore(_id, { position: call.position + 1, rank: 0 }, 1),
  ]);
  return [...open, ...latest].find(
    (each): each is Compaction =>
      each.kind === "compaction" && (UNFINISHED.includes(each.status) || isOwnWork(call, each)),
  );
}

async function conversationToCompact(
  call: Call,
  link?: string,
  named?: Conversation,
): Promise<{ conversation: Conversation; notes: string[] }> {
  const { store } = call.services;
  const place = link ? await linkedThread(call, link) : call.place;
  const known = named ?? (link ? await conversationAt(store, place) : await findConversation(call));
  if (known) {
    const read = known.historyRead
      ? await readWhole(call, known)
      : { conversation: await catchUp(call, known), notes: [] };
    checkLength(await store.messages.countComplete(known._id, LIMITS.compactionMessages + 1));
    return read;
  }
  if (isChannelLevel(place)) {
    throw new UserError(
      "Nothing to compact: you have no conversation in this channel yet. Give a thread's link (`/compact LINK`), or use **Compact this thread** on one of its messages.",
    );
  }
  const past = await readThread(call, place);
  checkLength(past.length);
  return { conversation: await adoptThread(call, place, past), notes: [] };
}

async function linkedThread({ platform, place }: Call, link: string): Promise<Place> {
  const thread = await platform.resolveLink(link, place);
  if (!thread) {
    throw new UserError(
      `${code(link)} is not a link to a thread. To steer the recap, use \`/compact --focus TEXT\`.`,
    );
  }
  const sameChannel = thread.workspaceId === place.workspaceId && thread.channelId === place.channelId;
  if (sameChannel && (!thread.privateThread || thread.threadId === place.threadId)) return thread;
  throw new UserError(
    "That link leads to another channel or a private thread. Run `/compact` there instead.",
  );
}

function checkLength(messages: number): void {
  const { minCompactionMessages, compactionMessages } = LIMITS;
  if (messages < minCompactionMessages) {
    throw new UserError(
      `This conversation is too short to compact: it has ${count(messages, "complete message")}, and a recap needs ${minCompactionMessages}.`,
    );
  }
  if (messages > compactionMessages) {
    throw new UserError(
      `This conversation is too long to compact: the limit is ${number(compactionMessages)} messages.`,
    );
  }
}
