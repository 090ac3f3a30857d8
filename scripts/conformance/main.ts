// Runs every client scenario of MCP's conformance suite, at each revision that it applies to. Arguments
// narrow the run to the scenarios whose names contain one of them. The suite needs Node 24.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import pLimit from "p-limit";

/** The scenarios for features that Quorum does not offer. docs/internals/testing.md lists them too. */
const NOT_OFFERED = [
  "elicitation-sep1034-client-defaults",
  "auth/dpop",
  "auth/dpop-nonce",
  "auth/enterprise-managed-authorization",
  "auth/wif-jwt-bearer",
  "sep-2640-client-no-prefetch",
  "sep-2640-client-verify-digest",
  "sep-2640-client-verify-size",
  "sep-2640-client-verify-frontmatter",
];
const SUITE = [
  "--import",
  "./test/support/on-loopback.mjs",
  "node_modules/@modelcontextprotocol/conformance/dist/index.js",
];
const CLIENT = "node --import tsx scripts/conformance/client.ts";
/**
 * The suite's own runner starts all scenarios at once, which makes those that measure time fail on a small
 * machine.
 */
const CONCURRENCY = 2;

interface Run {
  scenario: string;
  /** A revision's date, or `extension`. */
  revision: string;
}

/** The suite and the client get no proxy or key from this environment. */
const runSuite = (...args: string[]): Promise<{ stdout: string; stderr: string }> =>
  promisify(execFile)(process.execPath, [...SUITE, ...args], {
    env: { PATH: process.env.PATH },
    maxBuffer: 1 << 26,
  });

async function listRuns(filters: string[]): Promise<Run[]> {
  const { stdout } = await runSuite("list", "--client");
  return [...stdout.matchAll(/^\s*- (\S+) \[(.+)\]$/gm)]
    .flatMap(([, scenario = "", revisions = ""]) =>
      revisions.split(",").map((revision) => ({ scenario, revision })),
    )
    .filter(({ scenario }) => !NOT_OFFERED.includes(scenario))
    .filter(({ scenario }) => filters.length === 0 || filters.some((filter) => scenario.includes(filter)));
}

/** Runs a scenario, and returns whether it passed. The suite fails one that has a warning, too. */
async function passes({ scenario, revision }: Run): Promise<boolean> {
  const version = revision === "extension" ? [] : ["--spec-version", revision];
  try {
    const { stdout, stderr } = await runSuite(
      "client",
      "--command",
      CLIENT,
      "--scenario",
      scenario,
      ...version,
    );
    // The suite also exits with 0 when it skips a scenario, or all of its checks.
    if (!/Passed: [1-9].*OVERALL: PASSED/s.test(`${stdout}${stderr}`)) throw { stdout, stderr };
    console.log(`ok    ${scenario} (${revision})`);
    return true;
  } catch (error) {
    const { stdout, stderr } = Object(error);
    console.log(`FAIL  ${scenario} (${revision})\n${stdout}${stderr}`);
    return false;
  }
}

const runs = await listRuns(process.argv.slice(2));
const passed = (await pLimit(CONCURRENCY).map(runs, passes)).filter(Boolean).length;
const scenarioCount = new Set(runs.map(({ scenario }) => scenario)).size;
console.log(`${passed} of ${runs.length} runs of ${scenarioCount} scenarios passed.`);
if (runs.length === 0 || passed < runs.length) process.exitCode = 1;
