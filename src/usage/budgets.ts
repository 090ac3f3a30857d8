import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "../db/store.js";
import { isBackground, type UsageRow } from "../db/usage.js";
import { type CatalogModel, isImageModel, isPriced, replyAllowance } from "../domain/model.js";
import { pictureTokens } from "../domain/picture.js";
import type { Person } from "../domain/place.js";
import { tokensBeyondLimit } from "../llm/call-options.js";
import { EVERYONE, type Settings } from "../settings/settings.js";
import { KeyedQueue } from "../support/async.js";
import { UserError } from "../support/errors.js";
import { formatDollars, inlineCode } from "../support/text.js";
import { dearestRates } from "./cost.js";

/** The gate will not make the call. */
export class CallRefused extends UserError {}
export class OverBudget extends CallRefused {}

export interface Limit {
  dollars: number;
  /** Unset for the workspace's. */
  person?: Person;
}

/** A call that is yet to be made. */
export interface Planned {
  row: Omit<UsageRow, "charge">;
  model: CatalogModel;
  inputTokens: number;
  maxOutputTokens?: number;
}

export const WARN_FROM = 0.8;
/** Reasoning counts toward a reply's limit, and OpenAI advises leaving 25,000 tokens for it. */
const LONGEST_REPLY = 32_768;
/** As a budget runs low, replies are limited to what it can still pay for, but to no fewer tokens than this. */
const SHORTEST_REPLY = 1024;
/** A provider may count more input tokens than we estimate. */
const INPUT_MARGIN = 1.25;
/** Of the money to spare, for a call that has none set aside: others like it may be about to ask, as after a restart. */
const UNRESERVED_SHARE = 1 / 3;
/** Of what is left, for a call that nobody waits for: several run at once, and people's requests must still find money. */
export const BACKGROUND_SHARE = 1 / 4;
const RACE_TRIES = 4;
const ROUNDING = 1e-9;
const OVERDRAWN = -1000 * ROUNDING;

export function monthStart(): Date {
  const now = new Date();
  return new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth()));
}

export function limitsOn(settings: Settings, person: Person): Limit[] {
  const [shared, own] = [
    settings.get("budget"),
    settings.get("budget", person.id) ?? settings.get("budget", EVERYONE),
  ];
  return [
    ...(shared ? [{ dollars: shared.dollars }] : []),
    ...(own ? [{ dollars: own.dollars, person }] : []),
  ];
}

const nameOfLimit = ({ person }: Limit): string =>
  person ? `${person.name}'s monthly budget` : "The workspace's monthly budget";

interface Balance {
  limit: Limit;
  left: number;
}

const notCovered = ({ limit, left }: Balance): OverBudget =>
  new OverBudget(
    `${limit.person ? "Your" : "The workspace's"} monthly budget of ${formatDollars(limit.dollars)} has ${formatDollars(Math.max(0, left))} left after what is spent or set aside, which does not cover this. An admin can raise it with \`/quorum admin budget set\`.`,
  );

const unpriced = (model: CatalogModel): OverBudget =>
  new OverBudget(
    `A budget applies, and the price of ${inlineCode(model.id)} is unknown, so it cannot be used. An admin can set it: \`/quorum admin models set ID ${isImageModel(model) ? "image=…" : "input=… output=…"}\`, with 0 for a free model.`,
  );

/** The most that a call can cost: a fixed part, and a part that shrinks with the length allowed for its reply. */
function worstCase({ model, inputTokens, maxOutputTokens }: Omit<Planned, "row">): {
  input: number;
  perToken: number;
  longest: number;
  shortest: number;
} {
  if (!isPriced(model)) throw unpriced(model);
  const padded = Math.ceil(inputTokens * INPUT_MARGIN);
  const { input, perToken } = dearestRates(model, padded);
  // A picture cannot be made shorter.
  if (isImageModel(model))
    return { input, perToken, longest: pictureTokens(model), shortest: pictureTokens(model) };
  const longest =
    maxOutputTokens ??
    Math.min(
      model.maxOutputTokens ?? LONGEST_REPLY,
      Math.max(replyAllowance(model), model.contextWindow - padded),
    );
  return {
    input: input + perToken * tokensBeyondLimit(model),
    perToken,
    longest,
    shortest: Math.min(longest, SHORTEST_REPLY),
  };
}

export function mostCost(call: Omit<Planned, "row">): number {
  const { input, perToken, longest } = worstCase(call);
  return input + perToken * longest;
}

/** Rows for the calls, with the longest replies that this part of the money to spare allows. Null if it does not cover the shortest. */
function fit(calls: Planned[], money: number, part = 1): { row: UsageRow; maxOutputTokens: number }[] | null {
  const cases = calls.map((call) => ({ row: call.row, ...worstCase(call) }));
  const costAt = (length: "shortest" | "longest"): number =>
    cases.reduce((sum, c) => sum + c.input + c.perToken * c[length], 0);
  const [least, most] = [costAt("shortest"), costAt("longest")];
  if (least > Math.max(0, money) + ROUNDING) return null;
  const share =
    most > least ? Math.min(1, (part * Math.max(0, money - least + ROUNDING)) / (most - least)) : 1;
  return cases.map(({ row, input, perToken, shortest, longest }) => {
    const maxOutputTokens = Math.floor(shortest + share * (longest - shortest));
    return { row: { ...row, charge: input + perToken * maxOutputTokens }, maxOutputTokens };
  });
}

function lastCallAfter({ row, model }: Planned, inputTokens: number): Planned {
  const { _id, workspaceId, user, messageId, round, modelId, at } = row;
  return {
    row: { _id: `${_id} last`, workspaceId, user, messageId, round, modelId, at, open: "reserved" },
    model,
    inputTokens,
    maxOutputTokens: Math.min(SHORTEST_REPLY, model.maxOutputTokens ?? SHORTEST_REPLY),
  };
}

/** Monthly budgets. Money is set aside before a call, and the call may not write more than that pays for. */
export class Budgets {
  private readonly turns = new KeyedQueue();

  constructor(private readonly store: Store) {}

  /** Sets aside money for all the calls or for none. */
  async reserve(limits: Limit[], calls: Planned[]): Promise<void> {
    const workspaceId = calls[0]?.row.workspaceId ?? "";
    await this.turns.run(workspaceId, async () => {
      // A replay, or a second press, starts from nothing instead of counting the first twice.
      await this.store.usage.releaseWork(calls.map(({ row }) => row.messageId));
      await this.take(workspaceId, limits, calls);
    });
  }

  /**
   * Opens the row of a call that is about to be made, out of its work's reservation if that is enough. With
   * `finalStepTokens`, the work must also be left the money for a last call of that size.
   */
  open(
    limits: Limit[],
    call: Planned,
    finalStepTokens?: number,
  ): Promise<{ rowId: string; maxOutputTokens?: number }> {
    const { usage } = this.store;
    const { _id, workspaceId, messageId, round, purpose, modelId } = call.row;
    return this.turns.run(workspaceId, async () => {
      const rows = await usage.listOpenOf(messageId, round);
      // Routing and embedding come before the call that the money was set aside for.
      const setAside =
        purpose === "routing" || purpose === "embedding"
          ? []
          : rows.filter(({ open }) => open === "reserved");
      // After a lost reply from the database this is done again, and must not count its first try against itself.
      const reserved =
        rows.find((row) => (row.callId ?? row._id) === _id) ??
        setAside.find((row) => row.modelId === modelId) ??
        setAside[0];
      const [covered] = (reserved && fit([call], reserved.charge)) ?? [];
      // A shortened reply is not settled for: the work may have turned out dearer than planned, with money to spare.
      // Nor is a reservation, if the budget has been lowered since.
      const suffices =
        finalStepTokens === undefined &&
        covered?.maxOutputTokens === worstCase(call).longest &&
        (await this.tightest(workspaceId, limits)).left >= OVERDRAWN;
      if (reserved && covered && suffices) {
        await usage.replace({ ...covered.row, _id: reserved._id, callId: _id });
        return { rowId: reserved._id, maxOutputTokens: covered.maxOutputTokens };
      }
      if (reserved) await usage.withdraw([reserved._id]);
      const calls = finalStepTokens === undefined ? [call] : [call, lastCallAfter(call, finalStepTokens)];
      const part = reserved && calls.length === 1 ? 1 : UNRESERVED_SHARE;
      const [taken] = await this.take(workspaceId, limits, calls, part).catch(async (error) => {
        // The work may yet make a smaller call.
        if (error instanceof OverBudget && reserved?.open === "reserved") await usage.insert([reserved]);
        throw error;
      });
      return { rowId: _id, maxOutputTokens: taken?.maxOutputTokens };
    });
  }

  /** Says why calls could not be reserved now. It sets nothing aside. */
  async objecting(
    workspaceId: string,
    limits: Limit[],
  ): Promise<(calls: Planned[]) => OverBudget | undefined> {
    const balance = await this.tightest(workspaceId, limits);
    return (calls) => {
      const unknown = calls.find(({ model }) => !isPriced(model));
      return unknown ? unpriced(unknown.model) : fit(calls, balance.left) ? undefined : notCovered(balance);
    };
  }

  /** Dollars spent this month, without what is only set aside. */
  async spent(workspaceId: string, { person }: Limit): Promise<number> {
    const totals = await this.store.usage.listTotals(workspaceId, monthStart(), person?.id, "purpose");
    return totals.reduce((sum, { cost }) => sum + cost, 0);
  }

  async warning(workspaceId: string, limits: Limit[]): Promise<string | undefined> {
    for (const limit of limits) {
      if (limit.dollars === 0) continue;
      // The quick sum is never less than what is spent.
      if (limit.dollars - (await this.left(workspaceId, limit)) < limit.dollars * WARN_FROM - ROUNDING)
        continue;
      const used = (await this.spent(workspaceId, limit)) / limit.dollars + ROUNDING;
      if (used >= WARN_FROM) return `⚠️ ${nameOfLimit(limit)} is over 80% used (${Math.floor(used * 100)}%).`;
    }
    return undefined;
  }

  /** Write first, then check: of two processes that race, at least one sees the other, and steps back. */
  private async take(
    workspaceId: string,
    limits: Limit[],
    calls: Planned[],
    part = 1,
  ): Promise<NonNullable<ReturnType<typeof fit>>> {
    for (let tries = 1; ; tries++) {
      const balance = await this.tightest(workspaceId, limits);
      const background = isBackground(calls[0]?.row.purpose);
      const fitted =
        tries <= RACE_TRIES &&
        (background ? fit(calls, balance.left * BACKGROUND_SHARE) : fit(calls, balance.left, part));
      if (!fitted) throw notCovered(balance);
      const rows = fitted.map(({ row }) => row);
      await this.store.usage.insert(rows);
      if (
        rows.every(({ charge }) => charge === 0) ||
        (await this.tightest(workspaceId, limits)).left >= OVERDRAWN
      )
        return fitted;
      await this.store.usage.withdraw(rows.map(({ _id }) => _id));
      await sleep(Math.random() * 50 * tries);
    }
  }

  private async tightest(workspaceId: string, limits: Limit[]): Promise<Balance> {
    const all = await Promise.all(
      limits.map(async (limit) => ({ limit, left: await this.left(workspaceId, limit) })),
    );
    return all.reduce((a, b) => (b.left < a.left ? b : a));
  }

  private async left(workspaceId: string, { dollars: limit, person }: Limit): Promise<number> {
    return limit - (await this.store.usage.sumCharges(workspaceId, monthStart(), person?.id));
  }
}
