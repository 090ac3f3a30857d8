import { afterAll, beforeAll, expect, test } from "vitest";
import { Store } from "../../src/db/store.js";
import { HOME, pendingAnswer, SAID } from "../support/messages.js";
import { freshDatabaseUri } from "../support/mongo.js";

let store: Store;
beforeAll(async () => {
  store = await Store.open(freshDatabaseUri());
});
afterAll(() => store.close());

const part = (id) => ({ id, file: false });
const waiting = async (id) => (await store.outbox.getUndeliveredByIds("console", [id]))[0];

test("parts change only for whoever knows their latest state", async () => {
  const message = pendingAnswer({ _id: "changed", undelivered: true });
  await store.messages.insert([message]);
  await store.outbox.endPost(message, [part("a")]);
  const seen = await waiting("changed");
  expect(await store.outbox.setParts(seen, [])).toBe(true);
  expect(await store.outbox.setParts(seen, [part("a")])).toBe(false);
  expect(await store.outbox.endPost(seen, [part("a"), part("b")])).toBe("displaced");
  expect(await store.outbox.listPartIds("changed")).toEqual([]);
});

test.each(["before", "after"])(
  "a post recorded late, %s another gateway closed its message, is looked at",
  async (when) => {
    const message = pendingAnswer({ _id: when, undelivered: true });
    await store.messages.insert([message]);
    const steps = [
      () => store.outbox.endPost(message, [part("late")]),
      () => store.outbox.markDelivered(message),
    ];
    for (const step of when === "before" ? steps : steps.toReversed()) await step();
    expect(await waiting(when)).toMatchObject({ parts: [part("late")] });
    await store.outbox.markDelivered(await waiting(when));
    expect(await waiting(when)).toBeUndefined();
  },
);

test("a gateway cannot put off a request that another has taken up", async () => {
  const request = { type: "button", key: "key", place: HOME.place, user: SAID.author, buttonId: "b" };
  const past = new Date(Date.now() - 1000);
  const stored = { _id: "taken", platform: "console", request, position: 1, receivedAt: past };
  await store.requests.insert({ ...stored, tries: 1, postponed: 0, dueAt: past });
  const claim = () => store.requests.claimAbandoned(["console"], [], new Date(Date.now() + 60_000));
  const taken = await claim();
  await store.requests.postpone({ _id: "taken", tries: 1 }, past);
  expect(await claim()).toBeNull();
  await store.requests.postpone(taken, past);
  expect(await claim()).toMatchObject({ tries: 3, postponed: 1 });
});
