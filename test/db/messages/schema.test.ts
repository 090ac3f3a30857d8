import { afterAll, beforeAll, expect, test } from "vitest";
import { Store } from "../../../src/db/store.js";
import { newBotMessage, newUserMessage } from "../../../src/domain/new-message.js";
import { HOME, pendingAnswer, SAID } from "../../support/messages.js";
import { freshDatabaseUri } from "../../support/mongo.js";

let store: Store;
beforeAll(async () => {
  store = await Store.open(freshDatabaseUri());
});
afterAll(() => store.close());

const ballot = (fields) =>
  newBotMessage(HOME, { ...SAID, kind: "ballot", comparisonGroupId: "group", ...fields });

test.each([
  ["an answer without a model", pendingAnswer({ model: undefined }), "model"],
  ["a model without a window", pendingAnswer({ model: { id: "lab:alpha" } }), "model"],
  ["a ballot with a draft", ballot({ draft: "secret" }), "draft"],
  ["a ballot of no comparison", ballot({ comparisonGroupId: undefined }), "comparisonGroupId"],
  ["an unknown kind", { ...newUserMessage(HOME, SAID), kind: "secret" }, "kind"],
  ["an unknown status", pendingAnswer({ status: "secret" }), "status"],
  ["a position that is text", pendingAnswer({ position: "7" }), "position"],
  ["an author without a name", newUserMessage(HOME, { ...SAID, author: { id: "U1" } }), "author.name"],
  [
    "a file without its size",
    newUserMessage(HOME, { ...SAID, attachments: [{ id: "f", name: "secret", image: false }] }),
    "tokens",
  ],
])("%s is refused, with its whole turn and without being quoted", async (_, message, field) => {
  const refusal = await store.messages
    .insert([pendingAnswer({ _id: "sibling" }), message])
    .catch((error) => error);
  expect(refusal.message).toMatch(new RegExp(`^A malformed Message was not stored: .*${field}`));
  expect(refusal.message).not.toContain("secret");
  expect(await store.messages.getMessage("w", "message")).toBeNull();
  expect(await store.messages.getMessage("w", "sibling")).toBeNull();
});

test("work cannot end or restart with fields that its kind does not have", async () => {
  const answer = pendingAnswer({ _id: "ending" });
  await store.messages.insert([answer]);
  const claim = await store.work.claim(answer, new Date(Date.now() + 60_000));
  await expect(store.work.finish(claim, { status: "done" })).rejects.toThrow("malformed");
  await expect(store.work.finish(claim, { status: "complete", focus: "x" })).rejects.toThrow("focus");
  await expect(store.work.finish(claim, { status: "complete", stats: { ms: 1 } })).rejects.toThrow("tokens");
  expect(await store.work.finish(claim, { status: "error", failure: { message: "No." } })).toBe(true);
  await expect(store.work.restart({ ...claim, status: "error" }, { stage: "later" })).rejects.toThrow(
    "stage",
  );
});
