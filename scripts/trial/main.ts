import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { parse } from "csv-parse/sync";
import { decodeText } from "../../src/support/decode-text.js";
import { formatPeopleTable, measureAgainstPeople } from "./people.js";
import { measureAgainstScores } from "./scores.js";

const USAGE = `Give one of these, each a CSV file with a header:
--people FILE [--json]   the columns a, b, people and one for each judge, whose cells are a, b or tie
--data FILE              the columns task, model, the team's score and the judge's score`;

/** Returns a file's rows, the header first. */
function readRows(path: string): string[][] {
  const text = decodeText(readFileSync(resolve(process.env.INIT_CWD ?? "", path)))?.text ?? "";
  return parse(text, { trim: true, skip_records_with_empty_values: true, relax_column_count: true });
}

function run(): string {
  const { people, data, json } = parseArgs({
    options: { people: { type: "string" }, data: { type: "string" }, json: { type: "boolean" } },
  }).values;
  if (data && !people && !json) return measureAgainstScores(readRows(data));
  if (data || !people) throw new Error(USAGE);
  const results = measureAgainstPeople(readRows(people));
  if (!json) return formatPeopleTable(results);
  return results.map(({ differenceClaimed: _, ...result }) => JSON.stringify(result)).join("\n");
}

try {
  console.log(run());
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
