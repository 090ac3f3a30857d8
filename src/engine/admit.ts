import { randomUUID } from "node:crypto";
import { type ConversationId, deriveId, type MessageId } from "../domain/ids.js";
import { isParked, type WorkMessage } from "../domain/message.js";
import type { CatalogModel } from "../domain/model.js";
import { limitsOn, type OverBudget, type Planned } from "../usage/budgets.js";
import { allowanceIn } from "../usage/sizes.js";
import type { Call } from "./call.js";
import { withoutHint } from "./gate.js";
import { History } from "./history.js";
import type { Intent, WorkKind } from "./work-kind.js";

/** Work that is yet to be stored. Without `calls`, it makes one, which reads the thread. */
type Work = Pick<WorkMessage, "_id" | "model" | "round"> & { calls?: Intent[] };

/** What the work will read: a conversation, a new prompt, or both. */
export interface Reading {
  conversationId: ConversationId | undefined;
  tokens?: number;
}

/** Our own instructions around what people wrote. */
const FRAME_TOKENS = 100;

/** Before any work that calls a model is stored: the person's rate, and then money is set aside for it. */
export async function admit(call: Call, work: Work[], reading: Reading): Promise<void> {
  await call.count();
  const limits = limitsOn(await call.settings(), call.user);
  const planned = limits.length > 0 ? await plan(call, work, reading) : [];
  if (planned.length > 0) await call.services.budgets.reserve(limits, planned);
}

/** As `admit`, for work in a conversation that exists. Each costs what its kind says. */
export async function admitWork(call: Call, all: [WorkKind, WorkMessage][]): Promise<void> {
  const conversationId = all[0]?.[1].conversationId;
  const history = limitsOn(await call.settings(), call.user).length > 0 && historyOf(call, conversationId);
  const priced = await Promise.all(
    all.map(async ([kind, work]) => ({ ...work, calls: history ? await kind.calls?.(work, history) : [] })),
  );
  await admit(call, priced, { conversationId }).catch((error) => {
    throw withoutHint(priced, error);
  });
  // It may wait for days, and meanwhile the money is others'.
  if (priced.some(isParked)) await call.services.store.usage.releaseRequest(call.id);
}

/** Says why the budgets would refuse an answer from each of some of these models. It sets nothing aside. */
export async function affordability(
  call: Call,
  models: CatalogModel[],
  reading: Reading,
): Promise<(some: CatalogModel[]) => OverBudget | undefined> {
  const limits = limitsOn(await call.settings(), call.user);
  if (limits.length === 0) return () => undefined;
  const work = models.map((model) => ({ _id: deriveId<MessageId>(call.id, model.id), model, round: 0 }));
  const [planned, objection] = await Promise.all([
    plan(call, work, reading),
    call.services.budgets.objecting(call.place.workspaceId, limits),
  ]);
  return (some) => objection(planned.filter(({ model }) => some.includes(model)));
}

/** Throws if the budgets would not cover these calls now. It sets nothing aside. */
export async function checkBudgets(call: Call, calls: Intent[]): Promise<void> {
  const limits = limitsOn(await call.settings(), call.user);
  const [first] = calls;
  if (limits.length === 0 || !first) return;
  const work = { _id: deriveId<MessageId>(call.id), model: first.model, round: 0, calls };
  const objecting = await call.services.budgets.objecting(call.place.workspaceId, limits);
  const objection = objecting(await plan(call, [work], { conversationId: undefined }));
  if (objection) throw objection;
}

const historyOf = (
  { services, place, position }: Call,
  conversationId: Reading["conversationId"],
): History | undefined => conversationId && new History(services.store, { place, conversationId, position });

async function plan(call: Call, work: Work[], reading: Reading): Promise<Planned[]> {
  const { sizes } = call.services;
  const roomOf = ({ model }: Work): number => allowanceIn(model, sizes.of(model));
  const widest = Math.max(0, ...work.filter(({ calls }) => !calls).map(roomOf));
  const thread =
    (reading.tokens ?? 0) + ((await historyOf(call, reading.conversationId)?.tokens(widest)) ?? 0);
  const asker = { workspaceId: call.place.workspaceId, user: call.user, requestId: call.id, at: new Date() };
  return work.flatMap((item) =>
    (item.calls ?? [{ model: item.model, tokens: Math.min(thread, roomOf(item) - FRAME_TOKENS) }]).map(
      ({ model, tokens, maxOutputTokens }: Intent) => ({
        row: {
          ...asker,
          _id: randomUUID(),
          messageId: item._id,
          round: item.round,
          open: "reserved",
          modelId: model.id,
        },
        model,
        maxOutputTokens,
        inputTokens: Math.ceil((FRAME_TOKENS + tokens) * sizes.of(model).ratio),
      }),
    ),
  );
}
