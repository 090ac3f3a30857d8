import type { Conversation } from "../../domain/conversation.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import type { Chat, WorkMessage } from "../../domain/message.js";
import { hasFailed, isEntry, isParked, isPicture, isWork, mayRetry } from "../../domain/message.js";
import { UNFINISHED } from "../../domain/message-state.js";
import { madeWrites } from "../../domain/tool.js";
import type { Call } from "../../engine/call.js";
import { callable, withoutHint } from "../../engine/gate.js";
import { newWork } from "../../engine/new-message.js";
import { requestOnce } from "../../engine/request-once.js";
import { type Renewal, restart } from "../../engine/restart.js";
import { UserError } from "../../support/errors.js";
import { chatModelFor } from "../conversations/chat-model.js";
import { seenFrom } from "../conversations/conversations.js";
import { modelToDrawAgain } from "../pictures/work.js";
import { kindOf } from "./kinds.js";

/** How far back the latest work is looked for, past messages that people wrote since. */
const RECENT_MESSAGES = 200;

const answersAlone = (work: WorkMessage): work is Chat =>
  work.kind === "answer" && !work.merges && !isEntry(work);

/** A merge that failed may have failed for want of its answers. */
const isSourceOf = (merge: WorkMessage, answer: WorkMessage): boolean =>
  hasFailed(merge) &&
  "merges" in merge &&
  isEntry(answer) &&
  answer.comparisonGroupId === merge.merges?.groupId;

/** Each is resolved and checked again, for whoever asks now. */
export async function retry(call: Call, conversation: Conversation, failed: WorkMessage[]): Promise<void> {
  const catalog = await call.catalog();
  const renew = async (work: WorkMessage): Promise<Renewal> => {
    const kind = kindOf(work);
    return {
      kind,
      work,
      using: (await kind.again?.(call, work, conversation)) ?? { model: callable(catalog, work.model.id) },
    };
  };
  const renewals = await Promise.all(failed.map(renew)).catch((error) => {
    throw withoutHint(failed, error);
  });
  await restart(call, renewals);
}

/** Runs again what failed in the latest turn. If nothing did, a lone answer or picture gets a second beside its first. */
export async function retryLatest(call: Call, conversation: Conversation): Promise<void> {
  const cursor = { position: call.position, rank: 0 };
  const recent = await call.services.store.messages.listBefore(conversation._id, cursor, RECENT_MESSAGES);
  const work = recent.filter(isWork).filter((each) => kindOf(each).words && !isParked(each));
  const [latest] = work;
  if (!latest) throw new UserError("Nothing to retry: I have not answered here lately.");
  const turn = answersAlone(latest)
    ? [latest]
    : work.filter((other) => other.position === latest.position || isSourceOf(latest, other));
  const failed = turn.filter(mayRetry);
  if (failed.length > 0) return retry(call, conversation, failed.reverse());
  // A replay of this very request finds the work that it restarted.
  if (work.some(({ restartedBy }) => restartedBy === call.id)) return;
  if (turn.some(({ status }) => UNFINISHED.includes(status))) {
    throw new UserError("The latest answer is still being written. `/quorum stop` stops it.");
  }
  if (latest.status === "waiting")
    throw new UserError("The latest answer waits for **Allow** or **Deny**. `/quorum stop` stops it.");
  if (!answersAlone(latest)) throw new UserError("Nothing to retry: nothing failed in the latest turn.");

  const { inputNotes, search } = latest;
  const using = isPicture(latest)
    ? { model: await modelToDrawAgain(call, latest), draws: latest.draws, inputNotes }
    : // It is the same turn, so no call that has changed something is made again.
      { ...(await chatModelFor(call, conversation)), writes: madeWrites(latest) };
  const { position, rank } = latest;
  const _id = deriveId<MessageId>(call.id, "answer");
  await requestOnce(
    call,
    kindOf(latest),
    newWork<Chat>(seenFrom(call, conversation), {
      _id,
      kind: "answer",
      author: call.user,
      ...using,
      search,
      position,
      rank: rank + 1,
    }),
  );
  await call.services.store.conversations.recordActivity(conversation._id, [call.user]);
}
