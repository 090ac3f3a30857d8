import type { Store } from "../db/store.js";
import type { CatalogModel } from "../domain/model.js";
import type { NoticeCause } from "../domain/notice.js";
import type { Place } from "../domain/place.js";
import type { Settings } from "../settings/settings.js";
import { formatDate, formatDollars, inlineCode } from "../support/text.js";
import { BUDGET_WARNING_SHARE, type BudgetLimit, hasSpentShare, listBudgetLimits } from "../usage/budgets.js";
import { hasRunOut, type RefusedCall } from "../usage/exhaustion.js";
import { currentMonth, formatMonth, type Month } from "../usage/month.js";
import { hasNotice, postNotice } from "./notice.js";

type BudgetLevel = "warning" | "used up";

/**
 * Posts the notices about one workspace's budgets this month. A budget of $0 is meant to refuse, and gets
 * none.
 */
export class BudgetNotices {
  private readonly month: Month = currentMonth();

  constructor(
    private readonly store: Store,
    /** Where the notices go. */
    private readonly place: Place,
  ) {}

  /** Posts a notice for each budget whose spend has reached 80% or 100%. */
  async checkSpend(settings: Settings): Promise<void> {
    if (settings.listAll("budget").length === 0) return;
    // Charges include reservations, so they are never less than the spend. They are quick to read, and rule
    // out the slower query for most budgets.
    const charges = await this.store.usage.sumChargesByPerson(this.place.workspaceId, this.month.start);
    const total = charges.reduce((sum, { charge }) => sum + charge, 0);
    const workspaceBudget = settings.get("budget");
    if (workspaceBudget) await this.checkBudget({ dollars: workspaceBudget.dollars }, total);
    for (const { userId, charge } of charges) {
      // The person's name is read along with their spend.
      const limit = listBudgetLimits(settings, { id: userId, name: "" }).find(({ person }) => person);
      if (limit) await this.checkBudget(limit, charge);
    }
  }

  /** Posts a notice for each of `limits` that has run out, as shown by its refusing these calls. */
  async checkRefusal(
    limits: BudgetLimit[],
    calls: RefusedCall[],
    defaultModel?: CatalogModel,
  ): Promise<void> {
    for (const limit of limits) {
      if (limit.dollars === 0 || (await this.wasPosted(limit, "used up"))) continue;
      const { spent } = await this.readSpend(limit);
      if (hasRunOut({ dollars: limit.dollars, spent }, calls, defaultModel))
        await this.post(limit, "used up", spent);
    }
  }

  private async checkBudget(limit: BudgetLimit, charged: number): Promise<void> {
    const { dollars, person } = limit;
    const levelAt = (amount: number): BudgetLevel | undefined => {
      if (hasSpentShare(amount, dollars, 1)) return "used up";
      return hasSpentShare(amount, dollars, BUDGET_WARNING_SHARE) ? "warning" : undefined;
    };
    const highestLevel = levelAt(charged);
    // A budget that has run out needs no warning any more.
    if (dollars === 0 || !highestLevel || (await this.wasPosted(limit, "used up"))) return;
    if (highestLevel === "warning" && (await this.wasPosted(limit, "warning"))) return;
    const { spent, name } = await this.readSpend(limit);
    const level = levelAt(spent);
    if (level) await this.post({ dollars, person: person && { id: person.id, name } }, level, spent);
  }

  private async readSpend({ person }: BudgetLimit): Promise<{ spent: number; name: string }> {
    const totals = await this.store.usageReports.listTotals(
      this.place.workspaceId,
      this.month,
      person?.id,
      "person",
    );
    return { spent: totals.reduce((sum, { cost }) => sum + cost, 0), name: totals[0]?.name ?? "" };
  }

  /** A new month, a changed budget and another channel for notices each get notices of their own. */
  private causeOf({ dollars, person }: BudgetLimit, level: BudgetLevel): NoticeCause {
    return ["budget", this.place.channelId, formatMonth(this.month), person?.id ?? "", dollars, level];
  }

  private wasPosted(limit: BudgetLimit, level: BudgetLevel): Promise<boolean> {
    return hasNotice(this.store, this.place.workspaceId, this.causeOf(limit, level));
  }

  private async post(limit: BudgetLimit, level: BudgetLevel, spent: number): Promise<void> {
    const { dollars, person } = limit;
    const budget = person
      ? `The monthly budget of ${inlineCode(person.name)}`
      : "The workspace's monthly budget";
    const amounts = `${formatDollars(spent)} of ${formatDollars(dollars)} is spent`;
    const nextStep = `It starts again on ${formatDate(this.month.end)} (UTC). An admin can raise it with \`/quorum admin budget set AMOUNT${person ? " PERSON" : ""}\`, and see where it went with \`/quorum admin usage\`.`;
    const news =
      level === "warning"
        ? `⚠️ ${budget} has reached 80%: ${amounts}.`
        : `🛑 ${budget} is used up: ${amounts}, and I am refusing ${person ? "their requests" : "requests"} that it no longer covers.`;
    await postNotice(this.store, this.place, this.causeOf(limit, level), `${news} ${nextStep}`);
  }
}
