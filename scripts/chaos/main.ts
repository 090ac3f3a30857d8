import { parseArgs } from "node:util";
import { type ChaosOptions, type Report, runChaos } from "./run.js";

/** The run that CI makes. `--short` selects it, in place of the seeds, requests and harshness. */
const SHORT_RUN: ChaosOptions = { seed: 7, requests: 50, outageMs: 3000, electionMs: 2000 };

/** What the short run failed to exercise. A clean audit proves little unless this list is empty. */
function gapsInShortRun(report: Report): string[] {
  const expected = {
    "exactly one primary kill": report.faults["primary kill"] === 1,
    [`${SHORT_RUN.requests} stored requests`]: report.stored >= SHORT_RUN.requests,
    "a mention during downtime": report.missedMentions > 0,
    "a verdict": report.verdicts > 0,
    "a tool call that reads": report.toolCalls.read > 0,
    "a picture": report.pictures > 0,
    "a digest": report.digests > 0,
    "a fact recalled from memory": report.recalled > 0,
    "an answer in several messages": report.inParts > 0,
  };
  return Object.entries(expected).flatMap(([what, seen]) => (seen ? [] : `the run did not have ${what}`));
}

const { values } = parseArgs({
  options: {
    seeds: { type: "string", default: "1" },
    requests: { type: "string", default: "500" },
    harshness: { type: "string", default: "1" },
    short: { type: "boolean", default: false },
    "without-find": { type: "boolean", default: false },
  },
});
const nodeOptions = values["without-find"] ? `--import ${new URL("without-find.mjs", import.meta.url)}` : "";

const runs: ChaosOptions[] = values.short
  ? [SHORT_RUN]
  : values.seeds.split(",").map((seed) => ({
      seed: Number(seed),
      requests: Number(values.requests),
      harshness: Number(values.harshness),
      outageMs: 20_000,
      electionMs: 10_000,
    }));

for (const run of runs) {
  const report = await runChaos({ ...run, nodeOptions });
  const { lost, duplicated, stuck, violations } = report;
  console.log(
    `seed ${run.seed}: requests ${report.stored}, lost ${lost.length}, duplicated ${duplicated.length}, stuck ${stuck.length}`,
  );
  console.log(
    `  sent ${report.sent}, missed during downtime ${report.missedMentions}, asked to try again ${report.turnedAway}, given up ${report.givenUp}, ended in a visible error ${report.errors}, other violations ${violations.length}`,
  );
  console.log(
    `  answers in several messages ${report.inParts}, verdicts ${report.verdicts}, pictures ${report.pictures}, digests ${report.digests}, calls with a remembered fact ${report.recalled}, tool calls that read ${report.toolCalls.read} and that changed something ${report.toolCalls.changed}, writes rolled back ${report.rolledBack}`,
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
  const gaps = values.short ? gapsInShortRun(report) : [];
  const problems = [...lost, ...duplicated, ...stuck, ...violations, ...gaps];
  for (const problem of problems.slice(0, 10)) console.log(`  ! ${problem}`);
  if (report.timeline) console.log(`  every write, call, fault and log line is in ${report.timeline}`);
  if (problems.length > 0) process.exitCode = 1;
}
