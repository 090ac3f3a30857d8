import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { accuracy } from "./router/accuracy.js";
import { atRandom, byArena, matchesNeeded } from "./router/matches-needed.js";
import { onRealAnswers } from "./router/real-answers.js";
import { BASE, type World } from "./router/team.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { data: { type: "string" }, json: { type: "boolean" } },
});

const TEAMS = 200;
/** An arena team gives one pick, where the others give one for each category. */
const ARENA_TEAMS = 1000;

const CARELESS: World = { ...BASE, name: "A tenth of the votes are random clicks", careless: 0.1 };
const ONE_VOTER: World = { ...BASE, name: "One voter", voters: 1 };
const WORLDS: World[] = [
  BASE,
  CARELESS,
  ONE_VOTER,
  { ...BASE, name: "Three models a comparison", modelsEach: 3 },
  { ...BASE, name: "Models half as far apart", gap: 60 },
  { ...BASE, name: "50 comparisons", comparisons: 50 },
  { ...BASE, name: "A fifth of the categories are wrong", misfiled: 0.2 },
];

/** An argument keeps only the rows whose table or world has it in its name. */
function printTable(
  title: string,
  columns: string[],
  worlds: World[],
  row: (world: World) => (string | number)[],
): void {
  const wanted = worlds.filter(({ name }) => `${title} ${name}`.includes(positionals[0] ?? ""));
  if (wanted.length === 0) return;
  console.log(`\n${title}\n\n| World | ${columns.join(" | ")} |\n|-|${"-|".repeat(columns.length)}`);
  for (const world of wanted) console.log(`| ${world.name} | ${row(world).join(" | ")} |`);
}

function printRealAnswers(path: string): void {
  const rows = onRealAnswers(resolve(process.env.INIT_CWD ?? "", path));
  if (values.json) return void console.log(rows.map((row) => JSON.stringify(row)).join("\n"));
  console.log("| Comparisons | `auto` | One ranking | Best fixed model |\n|-|-|-|-|");
  for (const { comparisons, ...shares } of rows)
    console.log(
      `| ${comparisons} | ${Object.values(shares)
        .map((share) => `${share.toFixed(1)}%`)
        .join(" | ")} |`,
    );
}

function printSimulations(): void {
  printTable(
    `A simulation of ${TEAMS} teams. How often the truly best model is picked, with the price weight at 0:`,
    ["`auto`", "Best fixed model", "Random model", "Intervals that hold the true rating"],
    WORLDS,
    (world) => accuracy(world, TEAMS),
  );
  printTable(
    `The arena, in ${ARENA_TEAMS} teams. Two-model comparisons in a category until 80% pick its best model:`,
    ["Arena", "Random pairs"],
    [BASE, CARELESS, ONE_VOTER],
    (world) => [byArena, atRandom].map((pairing) => matchesNeeded(world, pairing, ARENA_TEAMS)),
  );
}

try {
  if (values.data) printRealAnswers(values.data);
  else if (values.json) throw new Error("--json needs --data FILE.");
  else printSimulations();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
