import { randomUUID } from "node:crypto";
import { type ConversationId, deriveId, type MessageId } from "../domain/ids.js";
import type { WorkMessage } from "../domain/message.js";
import { isOnHold } from "../domain/message-guards.js";
import type { CatalogModel } from "../domain/model.js";
import { listBudgetLimits } from "../usage/budgets.js";
import type { BudgetedCall } from "../usage/funding.js";
import { OverBudgetError } from "../usage/refusals.js";
import { promptTokenLimitForSize } from "../usage/sizes.js";
import { redactIfBlind } from "./gate.js";
import { History } from "./history.js";
import type { RequestContext } from "./request-context.js";
import type { CallEstimate, WorkKind } from "./work-kind.js";

/**
 * Work (a background job that calls a model) that is not stored yet. Without `calls`, it is taken to make one
 * call that reads the thread.
 */
type PricedWork = Pick<WorkMessage, "_id" | "model" | "round"> & { calls?: CallEstimate[] };

/** What the work will read: a conversation, a new prompt, or both. */
export interface WorkInput {
  conversationId: ConversationId | undefined;
  /** Where in the conversation reading ends. Default: at the request. */
  position?: number;
  tokens?: number;
}

/** The tokens allowed for Quorum's own instructions around what people wrote. */
const FRAME_TOKENS = 100;

/**
 * Admits work that will call a model, before the work is stored: counts it toward the person's rate limit,
 * and reserves its cost in the spending budgets. Throws if either refuses.
 */
export async function admit(ctx: RequestContext, work: PricedWork[], input: WorkInput): Promise<void> {
  await ctx.countTowardRateLimit();
  const limits = listBudgetLimits(await ctx.settings(), ctx.user);
  const planned = limits.length > 0 ? await planReservations(ctx, work, input) : [];
  if (planned.length === 0) return;
  await ctx.services.budgets.reserve(limits, planned).catch(async (error) => {
    if (error instanceof OverBudgetError) await reportRefusal(ctx, planned);
    throw error;
  });
}

/** Tells the admins if the budgets refuse these calls because one of them has run out. */
async function reportRefusal(ctx: RequestContext, calls: BudgetedCall[]): Promise<void> {
  await ctx.services.notices.reportRefusal(await ctx.settings(), ctx.user, calls);
}

/** Admits work in an existing conversation, at the cost that each work's kind estimates. See `admit`. */
export async function admitWork(ctx: RequestContext, items: [WorkKind, WorkMessage][]): Promise<void> {
  const conversationId = items[0]?.[1].conversationId;
  const history =
    listBudgetLimits(await ctx.settings(), ctx.user).length > 0 && historyOf(ctx, { conversationId });
  const priced = await Promise.all(
    items.map(async ([kind, work]) => ({
      ...work,
      calls: history ? await kind.estimateCalls?.(work, history) : [],
    })),
  );
  await admit(ctx, priced, { conversationId }).catch((error) => {
    // In a blind comparison, the refusal must not reveal a model.
    throw redactIfBlind(priced, error);
  });
  // Work that is on hold cannot start until a person acts, which may take days. The money just reserved for
  // it is released, so that others can use it meanwhile.
  if (priced.some(isOnHold)) await ctx.services.store.usage.releaseRequest(ctx.id);
}

/**
 * Returns a function that tests any selection from `models` against the budgets. That function returns the
 * error that one answer from each selected model would cause, or undefined if the budgets cover them. Nothing
 * is reserved.
 */
export async function createBudgetCheck(
  ctx: RequestContext,
  models: CatalogModel[],
  input: WorkInput,
): Promise<(chosen: CatalogModel[]) => OverBudgetError | undefined> {
  const limits = listBudgetLimits(await ctx.settings(), ctx.user);
  if (limits.length === 0) return () => undefined;
  const work = models.map((model) => ({ _id: deriveId<MessageId>(ctx.id, model.id), model, round: 0 }));
  const [planned, overBudget] = await Promise.all([
    planReservations(ctx, work, input),
    ctx.services.budgets.createAffordabilityCheck(ctx.place.workspaceId, limits),
  ]);
  // If the budgets cover none of the models, every selection will be refused.
  if (planned.every((call) => overBudget([call]))) await reportRefusal(ctx, planned);
  return (chosen) => overBudget(planned.filter(({ model }) => chosen.includes(model)));
}

/** Throws if the budgets would not cover these calls now. Nothing is reserved. */
export async function checkBudgets(ctx: RequestContext, calls: CallEstimate[]): Promise<void> {
  const limits = listBudgetLimits(await ctx.settings(), ctx.user);
  const [first] = calls;
  if (limits.length === 0 || !first) return;
  const work = { _id: deriveId<MessageId>(ctx.id), model: first.model, round: 0, calls };
  const findOverBudget = await ctx.services.budgets.createAffordabilityCheck(ctx.place.workspaceId, limits);
  const planned = await planReservations(ctx, [work], { conversationId: undefined });
  const overBudget = findOverBudget(planned);
  if (!overBudget) return;
  await reportRefusal(ctx, planned);
  throw overBudget;
}

const historyOf = (
  ctx: RequestContext,
  { conversationId, position = ctx.position }: WorkInput,
): History | undefined =>
  conversationId && new History(ctx.services.store, { place: ctx.place, conversationId, position });

/**
 * Lists the calls that the work will make, each with its input size and the billing row that would reserve
 * its cost.
 */
async function planReservations(
  ctx: RequestContext,
  work: PricedWork[],
  input: WorkInput,
): Promise<BudgetedCall[]> {
  // `sizes` knows each model's context window, and its `ratio` of real tokens to estimated tokens.
  const { sizes } = ctx.services;
  const promptLimitOf = ({ model }: PricedWork): number => promptTokenLimitForSize(model, sizes.of(model));
  const largestPromptLimit = Math.max(0, ...work.filter(({ calls }) => !calls).map(promptLimitOf));
  const threadTokens =
    (input.tokens ?? 0) + ((await historyOf(ctx, input)?.countTokens(largestPromptLimit)) ?? 0);
  const asker = { workspaceId: ctx.place.workspaceId, user: ctx.user, requestId: ctx.id, at: new Date() };
  return work.flatMap((item) =>
    (
      item.calls ?? [
        { model: item.model, tokens: Math.min(threadTokens, promptLimitOf(item) - FRAME_TOKENS) },
      ]
    ).map(({ model, tokens, maxOutputTokens }: CallEstimate) => ({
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
    })),
  );
}
