import { isPriced } from "../../domain/model.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { EVERYONE } from "../../settings/settings.js";
import { invalidValueError, meansUnset, readDollars } from "../../settings/values.js";
import { formatDollars, inlineCode } from "../../support/text.js";
import type { BudgetLimit } from "../../usage/budgets.js";
import { argument, type Command, type CommandOptions, flag } from "../command.js";
import { describeBudgets } from "../usage-report.js";
import { readPerson } from "./read-person.js";

const PERSON = argument(
  "person",
  "Whose budget, or everyone for each person's default; without one, the workspace's",
  { type: "person" },
);
/**
 * Sets the default budget for each person, as typing `everyone` for the person does. The flag is needed on
 * Discord, where a person is picked from a menu of real users.
 */
const FOR_EVERYONE = flag(EVERYONE, "switch", "The same as everyone for PERSON");

const readBudgetOwner = (options: CommandOptions): string | undefined =>
  options.has(EVERYONE) ? EVERYONE : options.text("person");

export async function listAllBudgets(ctx: RequestContext): Promise<BudgetLimit[]> {
  // The workspace's own budget is stored under the empty key.
  return (await ctx.settings())
    .listAll("budget")
    .map(([id, budget]) => ({ dollars: budget.dollars, person: id ? { id, name: budget.name } : undefined }));
}

/**
 * Sets a monthly budget in dollars, or removes it if `amount` is undefined. Without `typedPerson`, it is the
 * workspace's budget.
 */
async function setBudget(
  ctx: RequestContext,
  amount: number | undefined,
  typedPerson: string | undefined,
): Promise<CommandResult> {
  const forEveryone = /^@?everyone$/i.test(typedPerson ?? "");
  const person = forEveryone
    ? { id: EVERYONE, name: EVERYONE }
    : typedPerson
      ? readPerson(ctx, typedPerson)
      : undefined;
  const value = amount === undefined ? undefined : { dollars: amount, name: person?.name ?? "" };
  await (await ctx.settings()).put("workspace", "budget", person?.id ?? "", value);
  const ownerLabel = forEveryone
    ? "Each person without one of their own"
    : person
      ? inlineCode(person.name)
      : "The workspace";
  if (amount === undefined) return privateReply(`${ownerLabel} has no budget now.`);
  const unpriced = (await ctx.catalog()).offered
    .filter((model) => !isPriced(model))
    .map(({ id }) => inlineCode(id));
  const caution = `\n\nUnder a budget, a model of unknown price is refused: ${unpriced.join(", ")}. Give each a price with \`/quorum admin models set ID input=… output=…\`, 0 if it is free.`;
  return privateReply(
    `${ownerLabel} has a budget of ${formatDollars(amount)} a month.${unpriced.length > 0 ? caution : ""}`,
  );
}

export const budgetCommands: Command[] = [
  {
    group: "admin",
    name: "budget list",
    description: "Show the monthly budgets and how much of each is spent",
    options: [],
    run: async (ctx) =>
      privateReply(
        (await describeBudgets(ctx, await listAllBudgets(ctx))) ||
          "No budget is set. `/quorum admin budget set AMOUNT` sets one.",
      ),
  },
  {
    group: "admin",
    name: "budget set",
    description: "Set a monthly budget for the workspace or for one person",
    options: [argument("amount", "US dollars a month", { required: true }), PERSON, FOR_EVERYONE],
    run(ctx, options) {
      const typed = options.required("amount");
      // An amount such as "1.000" is refused, because the dot may be a thousands separator: nobody sets a
      // budget in tenths of a cent.
      if (/^[1-9]\d{0,2}\.\d{3}$/.test(typed))
        throw invalidValueError("amount", typed, `it is ambiguous; write ${typed.replace(".", "")}`);
      // In "50 dollars", the unit is parsed as the start of the person argument.
      const person = readBudgetOwner(options)?.replace(/^(?:usd|dollars?|\$)(?:\s+|$)/i, "");
      return setBudget(ctx, meansUnset(typed) ? undefined : readDollars(typed, "amount"), person);
    },
  },
  {
    group: "admin",
    name: "budget clear",
    description: "Remove a budget",
    options: [PERSON, FOR_EVERYONE],
    run: (ctx, options) => setBudget(ctx, undefined, readBudgetOwner(options)),
  },
];
