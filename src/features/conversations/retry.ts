import type { Catalog } from "../../catalog/catalog.js";
import type { Conversation } from "../../domain/conversation.js";
import type { MessageId } from "../../domain/ids.js";
import { deriveId } from "../../domain/ids.js";
import type { WorkMessage } from "../../domain/message.js";
import { hasFailed, isBlind, isWork, UNFINISHED } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import type { Call } from "../../engine/call.js";
import { newWork } from "../../engine/new-message.js";
import { requestOnce } from "../../engine/request-once.js";
import { restart } from "../../engine/restart.js";
import { UserError } from "../../support/errors.js";
import { code } from "../../support/text.js";
import { BLIND_OVER_BUDGET, OverBudget } from "../../usage/budgets.js";
import { chatModelFor } from "./chat-model.js";
import { checkCurrent, seenFrom } from "./conversations.js";
import { readWhole } from "./reread.js";

/** How far back the latest work is looked for, past messages that people wrote since. */
const RECENT_MESSAGES = 200;

const isChat = (work: WorkMessage): boolean =>
  work.kind === "answer" && !work.comparisonGroupId && !work.merges;

/** A merge that failed may have failed for want of its answers. */
const isSourceOf = (merge: WorkMessage, answer: WorkMessage): boolean =>
  hasFailed(merge) &&
  "merges" in merge &&
  answer.kind === "answer" &&
  answer.comparisonGroupId === merge.merges?.groupId;

/** A chat answer is retried with the conversation's model of now; other work keeps the one it was given. */
export async function retry(call: Call, conversation: Conversation, failed: WorkMessage[]): Promise<void> {
  const catalog = await call.catalog();
  for (const work of failed) {
    if (work.kind === "compaction") await checkCurrent(call, conversation);
    const using = isChat(work) ? await chatModelFor(call, conversation) : { model: modelFor(work, catalog) };
    const read = work.kind === "compaction" && { notes: (await readWhole(call, conversation)).notes };
    await restart(call, work, { ...using, ...read }).catch((error) => {
      throw error instanceof OverBudget && isBlind(work) ? new UserError(BLIND_OVER_BUDGET) : error;
    });
  }
}

function modelFor(work: WorkMessage, catalog: Catalog): CatalogModel {
  if (work.kind === "compaction") return catalog.summaryModel();
  const { id } = work.model;
  const model = catalog.byId(id);
  const refusal = model ? catalog.refusal(model) : "has been removed";
  if (model && !refusal) return model;
  throw new UserError(
    isBlind(work) ? "The model of that answer is not available to you." : `${code(id)} ${refusal}.`,
  );
}

/** Runs again what failed in the latest turn. If nothing did, a chat turn gets a second answer beside its first. */
export async function retryLatest(call: Call, conversation: Conversation): Promise<void> {
  const cursor = { position: call.position, rank: 0 };
  const recent = await call.services.store.messages.listBefore(conversation._id, cursor, RECENT_MESSAGES);
  const work = recent.filter(isWork).filter(({ kind }) => kind !== "classification");
  const [latest] = work;
  if (!latest) throw new UserError("Nothing to retry: I have not answered here lately.");
  const turn = isChat(latest)
    ? [latest]
    : work.filter((other) => other.position === latest.position || isSourceOf(latest, other));
  const failed = turn.filter(hasFailed);
  if (failed.length > 0) return retry(call, conversation, failed.reverse());
  // A replay of this very request finds the work that it restarted.
  if (work.some(({ restartedBy }) => restartedBy === call.id)) return;
  if (turn.some(({ status }) => UNFINISHED.includes(status))) {
    throw new UserError("The latest answer is still being written. `/quorum stop` stops it.");
  }
  if (!isChat(latest)) throw new UserError("Nothing to retry: nothing failed in the latest turn.");

  const using = await chatModelFor(call, conversation);
  const { position, rank } = latest;
  const _id = deriveId<MessageId>(call.id, "answer");
  await requestOnce(
    call,
    newWork(seenFrom(call, conversation), {
      _id,
      kind: "answer",
      author: call.user,
      ...using,
      position,
      rank: rank + 1,
    }),
  );
  await call.services.store.conversations.recordActivity(conversation._id, [call.user]);
}
