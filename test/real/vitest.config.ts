import { defineConfig } from "vitest/config";

const PATIENCE_MS = 10 * 60_000;

export default defineConfig({
  ssr: { resolve: { conditions: ["node"] } },
  test: {
    include: ["test/real/*.real.ts"],
    globalSetup: ["test/support/mongo-global-setup.ts"],
    env: { TEST_PATIENCE_MS: String(PATIENCE_MS) },
    testTimeout: 2 * PATIENCE_MS,
    hookTimeout: 120_000,
  },
});
