import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "../db/store.js";
import { isBackground, type UsageRow } from "../db/usage.js";
import { type CatalogModel, isImageModel, isPriced, replyTokenLimit } from "../domain/model.js";
import { pictureTokens } from "../domain/picture.js";
import type { Person } from "../domain/place.js";
import { thinkingTokensBeyondReplyLimit } from "../llm/call-options.js";
import { EVERYONE, type Settings } from "../settings/settings.js";
import { KeyedQueue } from "../support/async.js";
import { UserError } from "../support/errors.js";
import { formatDollars, inlineCode } from "../support/text.js";
import { worstCaseRates } from "./cost.js";

/** Thrown when a check before a model call refuses the call. The message tells the person why. */
export class CallRefusedError extends UserError {}
export class OverBudgetError extends CallRefusedError {}

/** A monthly budget. */
export interface BudgetLimit {
  dollars: number;
  /** The person whom the budget limits. Unset for the workspace's budget. */
  person?: Person;
}

/** A model call that is yet to be made. */
export interface BudgetedCall {
  row: Omit<UsageRow, "charge">;
  model: CatalogModel;
  inputTokens: number;
  maxOutputTokens?: number;
}

/** The share of a budget at which people are warned that it is running out. */
export const BUDGET_WARNING_SHARE = 0.8;
/**
 * The reply limit, in tokens, for a model that states none. Reasoning counts toward the limit, and OpenAI
 * advises leaving 25,000 tokens for reasoning.
 */
const DEFAULT_MAX_REPLY_TOKENS = 32_768;
/**
 * As a budget runs low, replies are limited to what the budget can still pay for, but never to fewer tokens
 * than this.
 */
const MIN_REPLY_TOKENS = 1024;
/**
 * The factor by which input estimates are padded, because a provider may count more tokens than Quorum
 * estimates.
 */
const INPUT_MARGIN = 1.25;
/**
 * Limits a call for which no money was reserved in advance. It gets the cost of its shortest reply, plus at
 * most this share of the rest of the budget. Several such calls may start together, as after a restart, and
 * the first must not take everything.
 */
const UNRESERVED_SHARE = 1 / 3;
/**
 * The share of the remaining budget that a background call, one that no person is waiting for, may take.
 * Several run at once, and money must be left for people's requests.
 */
export const BACKGROUND_SHARE = 1 / 4;
const MAX_CHARGE_TRIES = 4;
/** The tolerance for floating-point error in dollar amounts. */
const ROUNDING_TOLERANCE = 1e-9;
/** A balance below this is really overdrawn, and not just negative through rounding. */
const OVERDRAWN_BELOW = -1000 * ROUNDING_TOLERANCE;

export function monthStart(): Date {
  const now = new Date();
  return new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth()));
}

/** Lists the budgets that apply to a person: the workspace's and their own, where those are set. */
export function listBudgetLimits(settings: Settings, person: Person): BudgetLimit[] {
  const [workspaceBudget, personalBudget] = [
    settings.get("budget"),
    settings.get("budget", person.id) ?? settings.get("budget", EVERYONE),
  ];
  return [
    ...(workspaceBudget ? [{ dollars: workspaceBudget.dollars }] : []),
    ...(personalBudget ? [{ dollars: personalBudget.dollars, person }] : []),
  ];
}

const nameOfLimit = ({ person }: BudgetLimit): string =>
  person ? `${person.name}'s monthly budget` : "The workspace's monthly budget";

interface Balance {
  limit: BudgetLimit;
  left: number;
}

const insufficientBudgetError = ({ limit, left }: Balance): OverBudgetError =>
  new OverBudgetError(
    `${limit.person ? "Your" : "The workspace's"} monthly budget of ${formatDollars(limit.dollars)} has ${formatDollars(Math.max(0, left))} left after what is spent or set aside, which does not cover this. An admin can raise it with \`/quorum admin budget set\`.`,
  );

const unknownPriceError = (model: CatalogModel): OverBudgetError =>
  new OverBudgetError(
    `A budget applies, and the price of ${inlineCode(model.id)} is unknown, so it cannot be used. An admin can set it: \`/quorum admin models set ID ${isImageModel(model) ? "image=…" : "input=… output=…"}\`, with 0 for a free model.`,
  );

/**
 * Returns the parts of a call's worst-case cost: the fixed dollars (`input`), the dollars per reply token,
 * and the `shortest` and `longest` reply limits, in tokens, that the call may be given. Throws if the model
 * has no price.
 */
function worstCase({ model, inputTokens, maxOutputTokens }: Omit<BudgetedCall, "row">): {
  input: number;
  perToken: number;
  longest: number;
  shortest: number;
} {
  if (!isPriced(model)) throw unknownPriceError(model);
  const padded = Math.ceil(inputTokens * INPUT_MARGIN);
  const { input, perToken } = worstCaseRates(model, padded);
  // A picture cannot be made shorter to save money.
  if (isImageModel(model))
    return { input, perToken, longest: pictureTokens(model), shortest: pictureTokens(model) };
  const longest =
    maxOutputTokens ??
    Math.min(
      model.maxOutputTokens ?? DEFAULT_MAX_REPLY_TOKENS,
      Math.max(replyTokenLimit(model), model.contextWindow - padded),
    );
  return {
    input: input + perToken * thinkingTokensBeyondReplyLimit(model),
    perToken,
    longest,
    shortest: Math.min(longest, MIN_REPLY_TOKENS),
  };
}

/** Returns the most that a call can cost, in dollars. */
export function maxCallCost(call: Omit<BudgetedCall, "row">): number {
  const { input, perToken, longest } = worstCase(call);
  return input + perToken * longest;
}

/** A call's usage row, with the reply limit that the row's charge pays for. */
interface FundedCall {
  row: UsageRow;
  maxOutputTokens: number;
}

/**
 * Gives each call the longest reply limit that the money allows, and a usage row that charges for it. Only
 * `spareShare` of the money beyond the shortest replies is used. Returns null if the money does not cover
 * even the shortest replies.
 */
function fitToBudget(calls: BudgetedCall[], money: number, spareShare = 1): FundedCall[] | null {
  const cases = calls.map((call) => ({ row: call.row, ...worstCase(call) }));
  const costAt = (length: "shortest" | "longest"): number =>
    cases.reduce((sum, callCase) => sum + callCase.input + callCase.perToken * callCase[length], 0);
  const [least, most] = [costAt("shortest"), costAt("longest")];
  if (least > Math.max(0, money) + ROUNDING_TOLERANCE) return null;
  const spareMoney = spareShare * Math.max(0, money - least + ROUNDING_TOLERANCE);
  const affordableFraction = most > least ? Math.min(1, spareMoney / (most - least)) : 1;
  return cases.map(({ row, input, perToken, shortest, longest }) => {
    const maxOutputTokens = Math.floor(shortest + affordableFraction * (longest - shortest));
    return { row: { ...row, charge: input + perToken * maxOutputTokens }, maxOutputTokens };
  });
}

/**
 * Plans the reservation for the short closing call that writes the answer after a series of tool calls, so
 * that the tool calls cannot use up its money.
 */
function planFinalCall({ row, model }: BudgetedCall, inputTokens: number): BudgetedCall {
  const { _id, workspaceId, user, messageId, round, modelId, at } = row;
  return {
    row: { _id: `${_id} last`, workspaceId, user, messageId, round, modelId, at, open: "reserved" },
    model,
    inputTokens,
    maxOutputTokens: Math.min(MIN_REPLY_TOKENS, model.maxOutputTokens ?? MIN_REPLY_TOKENS),
  };
}

/**
 * Enforces monthly budgets. Money is reserved when a request is accepted, as rows in the usage ledger whose
 * `charge` counts against the budget. Each call then takes over a reservation, and its reply is limited to
 * what that money pays for.
 */
export class Budgets {
  private readonly workspaceQueue = new KeyedQueue();

  constructor(private readonly store: Store) {}

  /** Reserves money for all the calls, or else reserves nothing and throws `OverBudgetError`. */
  async reserve(limits: BudgetLimit[], calls: BudgetedCall[]): Promise<void> {
    const workspaceId = calls[0]?.row.workspaceId ?? "";
    await this.workspaceQueue.run(workspaceId, async () => {
      // Earlier reservations for the same messages are released first, so that a request that is handled
      // again, or a second button press, is not counted twice.
      await this.store.usage.releaseReservationsOfWork(calls.map(({ row }) => row.messageId));
      await this.chargeCalls(workspaceId, limits, calls);
    });
  }

  /**
   * Opens the usage row of a call that is about to be made, and returns the call's reply limit. The money
   * comes from the reservation for the call's message if that is enough. With `finalStepTokens`, money is
   * also reserved for a closing call with that many input tokens.
   */
  open(
    limits: BudgetLimit[],
    call: BudgetedCall,
    finalStepTokens?: number,
  ): Promise<{ rowId: string; maxOutputTokens?: number }> {
    const { usage } = this.store;
    const { _id, workspaceId, messageId, round, purpose, modelId } = call.row;
    return this.workspaceQueue.run(workspaceId, async () => {
      const rows = await usage.listOpenOf(messageId, round);
      // Routing calls (which choose a model or a search query) and embedding calls only prepare an answer.
      // They leave the message's reservation for the call that writes the answer.
      const reservations =
        purpose === "routing" || purpose === "embedding"
          ? []
          : rows.filter(({ open }) => open === "reserved");
      // The caller retries this method if a reply from the database is lost, so a row from the first try is
      // reused and not counted twice.
      const reserved =
        rows.find((row) => (row.callId ?? row._id) === _id) ??
        reservations.find((row) => row.modelId === modelId) ??
        reservations[0];
      const [covered] = (reserved && fitToBudget([call], reserved.charge)) ?? [];
      // The call simply takes over the reservation only if that pays for the longest reply. Otherwise the
      // call is charged afresh below, since the budget may have money for a longer reply. It is also charged
      // afresh if the budget has since been lowered and is overdrawn.
      const isReservationEnough =
        finalStepTokens === undefined &&
        covered?.maxOutputTokens === worstCase(call).longest &&
        (await this.getLowestBalance(workspaceId, limits)).left >= OVERDRAWN_BELOW;
      if (reserved && covered && isReservationEnough) {
        await usage.replace({ ...covered.row, _id: reserved._id, callId: _id });
        return { rowId: reserved._id, maxOutputTokens: covered.maxOutputTokens };
      }
      if (reserved) await usage.deleteOpen([reserved._id]);
      const calls = finalStepTokens === undefined ? [call] : [call, planFinalCall(call, finalStepTokens)];
      const spareShare = reserved && calls.length === 1 ? 1 : UNRESERVED_SHARE;
      const [taken] = await this.chargeCalls(workspaceId, limits, calls, spareShare).catch(async (error) => {
        // The reservation is restored, because a smaller call may still be made for the same message.
        if (error instanceof OverBudgetError && reserved?.open === "reserved") await usage.insert([reserved]);
        throw error;
      });
      return { rowId: _id, maxOutputTokens: taken?.maxOutputTokens };
    });
  }

  /**
   * Reads the current balance, and returns a function that gives the error with which a reservation for some
   * calls would fail, if any. Nothing is reserved.
   */
  async createAffordabilityCheck(
    workspaceId: string,
    limits: BudgetLimit[],
  ): Promise<(calls: BudgetedCall[]) => OverBudgetError | undefined> {
    const balance = await this.getLowestBalance(workspaceId, limits);
    return (calls) => {
      const unpricedCall = calls.find(({ model }) => !isPriced(model));
      if (unpricedCall) return unknownPriceError(unpricedCall.model);
      return fitToBudget(calls, balance.left) ? undefined : insufficientBudgetError(balance);
    };
  }

  /** Returns the dollars spent this month under a budget, not counting reservations. */
  async getSpent(workspaceId: string, { person }: BudgetLimit): Promise<number> {
    const totals = await this.store.usage.listTotals(workspaceId, monthStart(), person?.id, "purpose");
    return totals.reduce((sum, { cost }) => sum + cost, 0);
  }

  /** Returns a warning about the first budget that is nearly used up, if any. */
  async getWarning(workspaceId: string, limits: BudgetLimit[]): Promise<string | undefined> {
    for (const limit of limits) {
      if (limit.dollars === 0) continue;
      // This sum is quick to read and never less than what is spent, so it can rule out the slower query.
      const spentOrReserved = limit.dollars - (await this.getRemaining(workspaceId, limit));
      if (spentOrReserved < limit.dollars * BUDGET_WARNING_SHARE - ROUNDING_TOLERANCE) continue;
      const used = (await this.getSpent(workspaceId, limit)) / limit.dollars + ROUNDING_TOLERANCE;
      if (used >= BUDGET_WARNING_SHARE)
        return `⚠️ ${nameOfLimit(limit)} is over 80% used (${Math.floor(used * 100)}%).`;
    }
    return undefined;
  }

  /**
   * Stores rows that charge the calls to the budgets, or throws `OverBudgetError`. The rows are written first
   * and the balance is checked afterwards, so that of two racing processes at least one sees the other,
   * deletes its rows and retries.
   */
  private async chargeCalls(
    workspaceId: string,
    limits: BudgetLimit[],
    calls: BudgetedCall[],
    spareShare = 1,
  ): Promise<FundedCall[]> {
    for (let tries = 1; ; tries++) {
      const balance = await this.getLowestBalance(workspaceId, limits);
      if (tries > MAX_CHARGE_TRIES) throw insufficientBudgetError(balance);
      const funded = isBackground(calls[0]?.row.purpose)
        ? fitToBudget(calls, balance.left * BACKGROUND_SHARE)
        : fitToBudget(calls, balance.left, spareShare);
      if (!funded) throw insufficientBudgetError(balance);
      const rows = funded.map(({ row }) => row);
      await this.store.usage.insert(rows);
      const isFree = rows.every(({ charge }) => charge === 0);
      if (isFree || (await this.getLowestBalance(workspaceId, limits)).left >= OVERDRAWN_BELOW) return funded;
      await this.store.usage.deleteOpen(rows.map(({ _id }) => _id));
      await sleep(Math.random() * 50 * tries);
    }
  }

  /** Returns the balance of the budget that has the least money left. */
  private async getLowestBalance(workspaceId: string, limits: BudgetLimit[]): Promise<Balance> {
    const all = await Promise.all(
      limits.map(async (limit) => ({ limit, left: await this.getRemaining(workspaceId, limit) })),
    );
    return all.reduce((a, b) => (b.left < a.left ? b : a));
  }

  private async getRemaining(workspaceId: string, { dollars: limit, person }: BudgetLimit): Promise<number> {
    return limit - (await this.store.usage.sumCharges(workspaceId, monthStart(), person?.id));
  }
}
