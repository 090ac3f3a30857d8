import { expect, onTestFinished, test, vi } from "vitest";
import { connectToMongo } from "../../src/db/store.js";
import { JobQueue } from "../../src/jobs/job-queue.js";
import { freshDatabaseUri } from "../support/mongo.js";

test("a job that fails is a warning, unless the queue has been stopped under it", async () => {
  const connection = await connectToMongo(freshDatabaseUri());
  onTestFinished(() => connection.close());
  const log = { warn: vi.fn(), debug: vi.fn() };
  const queue = await JobQueue.open(connection.db, false, log);
  const failers = [];
  queue.define("work", () => new Promise((_, reject) => failers.push(reject)));
  await queue.start();
  await queue.now("work", {});
  await queue.now("work", {});
  const failures = (logged) =>
    logged.mock.calls.filter(([, text]) => text === "job failed").map(([{ err }]) => err);

  failers[0]("while running");
  await expect.poll(() => failures(log.warn)).toEqual(["while running"]);

  await queue.stop();
  failers[1]("during shutdown");
  await expect.poll(() => failures(log.debug)).toEqual(["during shutdown"]);
  expect(failures(log.warn)).toEqual(["while running"]);
});
