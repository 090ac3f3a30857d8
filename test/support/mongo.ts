import { randomBytes } from "node:crypto";
import { inject } from "vitest";

/** An empty database on the server that the whole run shares. */
export function freshDatabaseUri(): string {
  return `${inject("mongoUri")}test_${randomBytes(8).toString("hex")}`;
}
