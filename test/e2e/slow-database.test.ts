import { expect, test } from "vitest";
import { Store } from "../../src/db/store.js";
import { runQuorum } from "../support/cli.js";
import { databaseLine } from "../support/database-line.js";
import { startProcesses } from "../support/processes.js";
import { until } from "../support/team.js";

async function setUp(context) {
  const parts = await startProcesses(context);
  const line = await databaseLine(context, parts.env.MONGODB_URI);
  const store = await Store.open(parts.env.MONGODB_URI);
  context.onTestFinished(() => store.close());
  const lapsed = (collection, field) => () =>
    until(async () =>
      expect(
        await store.connection.collection(collection).findOne({ [field]: { $lt: new Date() } }),
      ).not.toBeNull(),
    );
  return { ...parts, line, store, lapsed };
}

test.concurrent("a command that the database stalls past its lease runs once, and says that it worked", async (context) => {
  const { chat, user, line, store, lapsed, start, mention, shown } = await setUp(context);
  await start("all", { MONGODB_URI: line.uri });
  const said = (thread) =>
    [...shown(thread), ...chat.privateReplies(user)].map(({ body }) => body).join("\n");
  const thread = mention("Hello");
  await until(() => expect(said(thread)).toContain("Answer from alpha."));
  mention("/quorum pin A fact", thread);
  await until(() => expect(said(thread)).toContain("That is pin 1"));

  line.stallAt("unpinned", lapsed("requests", "dueAt"));
  mention("/quorum unpin 1", thread);
  await until(() => expect(said(thread)).toMatch(/Removed pin|no pin/));
  await until(async () => expect(await store.requests.countOpen("slack")).toBe(0));
  expect(said(thread)).not.toContain("no pin");
  expect(await store.connection.collection("requests").distinct("tries")).toEqual([1]);
});

test.concurrent("a piped question is answered though the database stalls as it is stored", async (context) => {
  const { line, lapsed } = await setUp(context);
  line.stallAt("sky blue", lapsed("leases", "until"));
  const { code, stdout } = await runQuorum(["console"], { MONGODB_URI: line.uri }, "Why is the sky blue?\n");
  expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringContaining("not a language model") });
});
