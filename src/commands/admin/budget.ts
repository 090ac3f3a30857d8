import { isPriced } from "../../domain/model.js";
import type { Call } from "../../engine/call.js";
import { EVERYONE } from "../../settings/settings.js";
import { invalid, meansUnset, readDollars } from "../../settings/values.js";
import { code, dollars } from "../../support/text.js";
import type { Limit } from "../../usage/budgets.js";
import { argument, type Command, flag, type Options, privately, type Result } from "../command.js";
import { budgetLines } from "../usage-report.js";
import { readPerson } from "./read-person.js";

const PERSON = argument(
  "person",
  "Whose budget, or everyone for each person's default; without one, the workspace's",
  { type: "person" },
);
/** For a platform whose field for a person takes nothing else. */
const FOR_EVERYONE = flag(EVERYONE, "switch", "The same as everyone for PERSON");

const whoseIn = (options: Options): string | undefined =>
  options.has(EVERYONE) ? EVERYONE : options.text("person");

export async function allLimits(call: Call): Promise<Limit[]> {
  return (await call.settings())
    .all("budget")
    .map(([id, budget]) => ({ dollars: budget.dollars, person: id ? { id, name: budget.name } : undefined }));
}

async function setBudget(
  call: Call,
  amount: number | undefined,
  typedPerson: string | undefined,
): Promise<Result> {
  const forEveryone = /^@?everyone$/i.test(typedPerson ?? "");
  const person = forEveryone
    ? { id: EVERYONE, name: EVERYONE }
    : typedPerson
      ? readPerson(call, typedPerson)
      : undefined;
  const value = amount === undefined ? undefined : { dollars: amount, name: person?.name ?? "" };
  await (await call.settings()).put("workspace", "budget", person?.id ?? "", value);
  const whose = forEveryone
    ? "Each person without one of their own"
    : person
      ? code(person.name)
      : "The workspace";
  if (amount === undefined) return privately(`${whose} has no budget now.`);
  const unpriced = (await call.catalog()).offered
    .filter((model) => !isPriced(model))
    .map(({ id }) => code(id));
  const caution = `\n\nUnder a budget, a model of unknown price is refused: ${unpriced.join(", ")}. Give each a price with \`/quorum admin models set ID input=… output=…\`, 0 if it is free.`;
  return privately(
    `${whose} has a budget of ${dollars(amount)} a month.${unpriced.length > 0 ? caution : ""}`,
  );
}

export const budgetCommands: Command[] = [
  {
    group: "admin",
    name: "budget list",
    description: "Show the monthly budgets and how much of each is spent",
    options: [],
    run: async (call) =>
      privately(
        (await budgetLines(call, await allLimits(call))) ||
          "No budget is set. `/quorum admin budget set AMOUNT` sets one.",
      ),
  },
  {
    group: "admin",
    name: "budget set",
    description: "Set a monthly budget for the workspace or for one person",
    options: [argument("amount", "US dollars a month", { required: true }), PERSON, FOR_EVERYONE],
    run(call, options) {
      const typed = options.required("amount");
      // No budget is counted in tenths of a cent, so this is as likely a thousand as one.
      if (/^[1-9]\d{0,2}\.\d{3}$/.test(typed))
        throw invalid("amount", typed, `it is ambiguous; write ${typed.replace(".", "")}`);
      const person = whoseIn(options)?.replace(/^(?:usd|dollars?|\$)(?:\s+|$)/i, "");
      return setBudget(call, meansUnset(typed) ? undefined : readDollars(typed, "amount"), person);
    },
  },
  {
    group: "admin",
    name: "budget clear",
    description: "Remove a budget",
    options: [PERSON, FOR_EVERYONE],
    run: (call, options) => setBudget(call, undefined, whoseIn(options)),
  },
];
