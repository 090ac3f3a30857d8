import type { Conversation } from "../db/conversations.js";
import { deriveId } from "../db/ids.js";
import { type Message, UNFINISHED } from "../db/messages/message.js";
import type { Call } from "../intake/call.js";
import { UserError } from "../support/errors.js";
import { requestOnce } from "../work/request-once.js";
import { hasFailed, restart } from "../work/restart.js";
import { modelOf } from "./answer.js";
import { newWork } from "./new-message.js";

/** How far back the latest work is looked for, past messages that people wrote since. */
const RECENT_MESSAGES = 200;

const isChat = (work: Message): boolean => work.kind === "answer" && !work.comparisonGroupId && !work.merges;

/** A chat answer is retried with the conversation's model of now; other work keeps the one it was given. */
export async function retry(call: Call, conversation: Conversation, failed: Message[]): Promise<void> {
  const catalog = await call.catalog();
  const modelFor = (work: Message): Message["model"] => {
    if (isChat(work)) return catalog.usable(conversation.modelId) ?? catalog.chatModel();
    return work.kind === "compaction" ? catalog.summaryModel() : catalog.choose(modelOf(work).id);
  };
  for (const work of failed) await restart(call, work, modelFor(work));
}

/** Runs again what failed in the latest turn. If nothing did, a chat turn gets a second answer beside its first. */
export async function retryLatest(call: Call, conversation: Conversation): Promise<void> {
  const cursor = { position: call.position, rank: 0 };
  const recent = await call.services.store.messages.listBefore(conversation._id, cursor, RECENT_MESSAGES);
  const work = recent.filter(({ stage }) => stage !== undefined);
  const [latest] = work;
  if (!latest) throw new UserError("Nothing to retry: I have not answered here lately.");
  const turn = isChat(latest) ? [latest] : work.filter(({ position }) => position === latest.position);
  const failed = turn.filter(hasFailed);
  if (failed.length > 0) return retry(call, conversation, failed.reverse());
  if (turn.some(({ status }) => UNFINISHED.includes(status))) {
    throw new UserError("The latest answer is still being written. `/quorum stop` stops it.");
  }
  if (!isChat(latest)) throw new UserError("Nothing to retry: nothing failed in the latest turn.");

  const catalog = await call.catalog();
  const model = catalog.usable(conversation.modelId) ?? catalog.chatModel();
  const { position, rank } = latest;
  const _id = deriveId<Message["_id"]>(call.id, "answer");
  await requestOnce(
    call,
    newWork(conversation, { _id, kind: "answer", author: call.user, model, position, rank: rank + 1 }),
  );
  await call.services.store.conversations.recordActivity(conversation._id, [call.user.id]);
}
