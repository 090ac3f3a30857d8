import { randomUUID } from "node:crypto";
import { type ConversationId, deriveId, type MessageId } from "../domain/ids.js";
import { LIMITS } from "../domain/limits.js";
import type { Judging, WorkMessage } from "../domain/message.js";
import type { CatalogModel } from "../domain/model.js";
import { limitsOn, type Planned } from "../usage/budgets.js";
import type { Payer } from "../usage/meter.js";
import { allowanceIn } from "../usage/sizes.js";
import type { Call } from "./call.js";
import { History } from "./history.js";

type Work = Pick<WorkMessage, "_id" | "model" | "round"> &
  Partial<Pick<WorkMessage, "kind"> & Pick<Judging, "judges">>;

/** What the work will read: a conversation, a new prompt, or both. */
interface Reading {
  conversationId: ConversationId | undefined;
  tokens?: number;
}

/** Our own instructions around what people wrote. */
const FRAME_TOKENS = 100;

/** For a model call that a request makes itself. The id is not derived: a replay makes a second call, and a second row. */
export function payerOf({ id, place, user }: Call): Payer {
  return {
    _id: randomUUID(),
    workspaceId: place.workspaceId,
    user,
    messageId: deriveId<MessageId>(id),
    round: 0,
  };
}

/** The gate before any work that calls a model is stored: the person's rate, then the budgets. */
export async function admit(call: Call, work: Work[], reading: Reading): Promise<void> {
  await call.count();
  const limits = limitsOn(await call.settings(), call.user);
  if (limits.length > 0) await call.services.budgets.reserve(limits, await plan(call, work, reading));
}

/** A test of whether the budgets would admit an answer from each of some of these models. */
export async function affordability(
  call: Call,
  models: CatalogModel[],
  reading: Reading,
): Promise<(some: CatalogModel[]) => boolean> {
  const limits = limitsOn(await call.settings(), call.user);
  if (limits.length === 0) return () => true;
  const work = models.map((model) => ({ _id: deriveId<MessageId>(call.id, model.id), model, round: 0 }));
  const [planned, covers] = await Promise.all([
    plan(call, work, reading),
    call.services.budgets.covering(call.place.workspaceId, limits),
  ]);
  return (some) => covers(planned.filter(({ model }) => some.includes(model)));
}

async function plan(call: Call, work: Work[], reading: Reading): Promise<Planned[]> {
  const { store, sizes } = call.services;
  const { place, user } = call;
  // A compaction reads everything; any other call, what fits its window.
  const capOf = ({ kind, model }: Work): number =>
    kind === "compaction" ? Number.POSITIVE_INFINITY : allowanceIn(model, sizes.of(model));
  const { conversationId, tokens: added = 0 } = reading;
  const history = conversationId && new History(store, { place, conversationId, position: call.position });
  const tokens =
    FRAME_TOKENS +
    added +
    ((await history?.tokens(
      Math.max(...work.map(capOf)),
      work[0]?.kind === "compaction" ? LIMITS.recapFileTokens : undefined,
    )) ?? 0);
  const calls = work.flatMap((item) =>
    (item.judges ?? [item.model]).map((model, index) => ({ ...item, model, index })),
  );
  return calls.map((item): Planned => {
    const { _id: messageId, round, model } = item;

    const row = {
      _id: deriveId(messageId, "reservation", round, ...(item.index > 0 ? [item.index] : [])),
      workspaceId: place.workspaceId,
      user,
      messageId,
      round,
      open: "reserved" as const,
      requestId: call.id,
      modelId: model.id,
      at: new Date(),
    };
    return { row, model, inputTokens: Math.ceil(Math.min(tokens, capOf(item)) * sizes.of(model).ratio) };
  });
}
