import { readdirSync, readFileSync } from "node:fs";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** An import of `test/support/`, where the databases and processes are started, or of the means to start one. */
const STARTS_SOMETHING = /from "((\.\.?\/)+support\/|node:child_process")/;

const files = readdirSync("test", { recursive: true, encoding: "utf8" })
  .filter((file) => file.endsWith(".test.ts"))
  .map((file) => `test/${file.replaceAll("\\", "/")}`);
const isQuick = (file: string): boolean =>
  !file.startsWith("test/e2e/") && !STARTS_SOMETHING.test(readFileSync(file, "utf8"));

/** With no earlier run to go by, vitest starts small files last, and this one is small but long. */
class ChaosFirst extends BaseSequencer {
  override async sort(specs: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => (moduleId.endsWith("/chaos.test.ts") ? 0 : 1);
    return (await super.sort(specs)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: "quick", include: files.filter(isQuick) } },
      {
        extends: true,
        test: {
          name: "full",
          include: files.filter((file) => !isQuick(file)),
          globalSetup: ["test/support/mongo-global-setup.ts"],
          // A worker loads the app once for all its files, so these cannot use `vi.mock`, and undo their stubs.
          isolate: false,
        },
      },
    ],
    sequence: { sequencer: ChaosFirst },
    // The tests mostly wait, on leases and rate windows, so even two cores keep several busy.
    maxWorkers: 4,
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
  },
});
