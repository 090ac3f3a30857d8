import { parseArgs } from "node:util";
import { runChaos } from "./run.js";

const { values } = parseArgs({
  options: {
    seeds: { type: "string", default: "1" },
    requests: { type: "string", default: "500" },
    harshness: { type: "string", default: "1" },
    "without-find": { type: "boolean", default: false },
  },
});
const nodeOptions = values["without-find"] ? `--import ${new URL("without-find.mjs", import.meta.url)}` : "";

for (const seed of values.seeds.split(",").map(Number)) {
  const report = await runChaos({
    seed,
    requests: Number(values.requests),
    harshness: Number(values.harshness),
    outageMs: 20_000,
    electionMs: 10_000,
    nodeOptions,
  });
  const { lost, duplicated, stuck, violations } = report;
  console.log(
    `seed ${seed}: requests ${report.stored}, lost ${lost.length}, duplicated ${duplicated.length}, stuck ${stuck.length}`,
  );
  console.log(
    `  sent ${report.sent}, asked to try again ${report.turnedAway}, given up ${report.givenUp}, ended in a visible error ${report.errors}, other violations ${violations.length}`,
  );
  console.log(
    `  answers in several messages ${report.inParts}, verdicts ${report.verdicts}, pictures ${report.pictures}, tool calls that read ${report.toolCalls.read} and that changed something ${report.toolCalls.changed}, writes rolled back ${report.rolledBack}`,
  );
  const { measured, presumed, interruptions } = report.charges;
  console.log(
    `  model streams ${report.streamed}, charged in full ${measured}, for input alone ${presumed}, after ${interruptions} interruptions`,
  );
  console.log(
    `  ${Object.entries(report.faults)
      .sort()
      .map(([fault, times]) => `${fault} ${times}`)
      .join(", ")}`,
  );
  const problems = [...lost, ...duplicated, ...stuck, ...violations];
  for (const problem of problems.slice(0, 10)) console.log(`  ! ${problem}`);
  if (report.timeline) console.log(`  every write, call, fault and log line is in ${report.timeline}`);
  if (problems.length > 0) process.exitCode = 1;
}
