import type { TestProject } from "vitest/node";
import { startMongo } from "./mongo-server.js";
import { SCRATCH } from "./scratch.js";

declare module "vitest" {
  interface ProvidedContext {
    mongoUri: string;
  }
}

/** One server for the whole run. Tests keep apart by database name. */
export default async function setup(project: TestProject) {
  const mongo = await startMongo({ folder: SCRATCH });
  project.provide("mongoUri", mongo.uri(""));
  return mongo.stop;
}
