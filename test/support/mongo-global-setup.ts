import { basename } from "node:path";
import type { TestProject } from "vitest/node";
import { resolveMongod } from "../../src/db/embedded/binary.js";
import { pypiDownload } from "../../src/db/embedded/downloads.js";
import { releaseSeriesOf } from "../../src/db/end-of-life.js";
import { mongodSource, startMongo } from "./mongo-server.js";
import { SCRATCH } from "./scratch.js";

declare module "vitest" {
  interface ProvidedContext {
    mongoUri: string;
  }
}

/** One server for the whole run. Tests keep apart by database name. */
export default async function setup(project: TestProject) {
  const { path, version } = await resolveMongod({ source: mongodSource, notify: console.error });
  const expected = process.env.EXPECT_MONGODB_SERIES;
  if (expected && releaseSeriesOf(version) !== expected)
    throw new Error(`The tests were to run on MongoDB ${expected}, but got ${version}`);
  // Or each new folder would wait again for the downloads that have just failed.
  if (basename(path).startsWith(`mongod-${pypiDownload.version}`)) process.env.MONGOD_SOURCE = "pypi";

  const mongo = await startMongo({ folder: SCRATCH });
  project.provide("mongoUri", mongo.uri(""));
  return mongo.stop;
}
