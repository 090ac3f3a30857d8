import { readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";
import type { ProjectConfig } from "vitest/node";

/** An import of `test/support/`, where the databases and processes are started, or of the means to start one. */
const STARTS_SOMETHING = /from "((\.\.?\/)+support\/|node:child_process")/;

const files = readdirSync("test", { recursive: true, encoding: "utf8" })
  .filter((file) => file.endsWith(".test.ts"))
  .map((file) => `test/${file.replaceAll("\\", "/")}`);

const isNpmTest = process.env.npm_lifecycle_event === "test";

/** Each project starts workers that load the libraries again, so `npm test` runs the quick files with the others. */
function projectOf(file: string): string {
  const source = readFileSync(file, "utf8");
  if (file.startsWith("test/e2e/") || STARTS_SOMETHING.test(source)) return "full";
  if (source.includes("vi.mock(")) return "quick-isolated";
  return isNpmTest ? "full" : "quick";
}

const project = (name: string, options: ProjectConfig = {}): TestProjectInlineConfiguration => ({
  extends: true,
  test: { name, include: files.filter((file) => projectOf(file) === name), ...options },
});

/** `npm test` has just built it. From source, each reader process would spend seconds on loading pdf.js. */
const BUILT_READER = { find: "./reader-process.js", replacement: resolve("dist/files/reader-process.js") };

/**
 * A worker starts hundreds of bots. With room to spare it collects garbage less often, and it need not compile
 * again the code that only some of them run.
 */
const V8_FLAGS = [
  "--min-semi-space-size=64",
  "--max-semi-space-size=64",
  "--initial-old-space-size=512",
  "--no-flush-bytecode",
];

export default defineConfig({
  resolve: { alias: isNpmTest ? [BUILT_READER] : [] },
  // Without Vite's "development", so that libraries load as they do in the product, not as slow debug builds.
  ssr: { resolve: { conditions: ["node"] } },
  test: {
    projects: [
      project("full", {
        globalSetup: ["test/support/mongo-global-setup.ts"],
        execArgv: V8_FLAGS,
      }),
      project("quick"),
      project("quick-isolated", { isolate: true }),
    ],
    // A worker loads each module once for all its files. So a test undoes its stubs, and only a quick one
    // may use `vi.mock`.
    isolate: false,
    // The tests mostly wait, on leases and rate windows, so even two cores keep several busy.
    maxWorkers: 4,
    // Only there to end a hang. The longest tests take 45 s when something else keeps a core busy.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
  },
});
