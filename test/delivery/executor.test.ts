import { pino } from "pino";
import { afterEach, expect, onTestFinished, test } from "vitest";
import { Store } from "../../src/db/store.js";
import { DeliveryExecutor } from "../../src/delivery/executor.js";
import { MessageDelivery } from "../../src/delivery/message-delivery.js";
import { placeholderCard } from "../../src/delivery/placeholder-card.js";
import { RateLimiter } from "../../src/delivery/rate-limiter.js";
import { Sender } from "../../src/delivery/sender.js";
import { applyMessageDeletion } from "../../src/features/record/deletions.js";
import { cleanUp, rig } from "../stand-ins/slack/rig.js";
import { pendingAnswer } from "../support/messages.js";
import { borrowDatabaseUri } from "../support/mongo.js";
import { present } from "../support/present.js";
import { gate, until } from "../support/team.js";

afterEach(cleanUp);

/** One answer on Slack, and gateways whose steps the test takes one at a time. */
async function oneAnswer() {
  const { slack, platform, user, channel, place: placeOf } = await rig();
  const store = await Store.open(borrowDatabaseUri());
  onTestFinished(() => store.close());
  const place = placeOf(slack.say({ user, channel, text: "Why?" }));
  const { workspaceId } = place;
  await store.messages.insert([pendingAnswer({ place, workspaceId, undelivered: true })]);
  const stored = () => store.messages.getMessage(workspaceId, "message");
  const shown = () => slack.messages(channel, place.threadId);
  const rateLimiter = new RateLimiter(platform.limits.rates, 100, () => {});

  /** `post` wraps each of its posts, to stall it on either side. */
  async function gateway(post = (send) => send()) {
    const stalling = Object.assign(Object.create(platform), {
      post: (...args) => post(() => platform.post(...args)),
    });
    const executor = new DeliveryExecutor(
      new Sender(stalling, rateLimiter),
      rateLimiter,
      store.outbox,
      pino({ level: "silent" }),
      () => true,
      20_000,
    );
    const delivery = new MessageDelivery(await present(store, await stored()), platform);
    /** Returns what the gateway would go on to do, had its lease lapsed meanwhile. */
    async function step(next = delivery.steps()[0]) {
      const { message, slot } = delivery;
      await executor.execute(delivery, next);
      return () => executor.repairLateStep(message, next, slot);
    }
    return {
      delivery,
      step,
      reload: async () => delivery.update(await present(store, await stored())),
      postSign() {
        delivery.isPlaceholder = true;
        return step({
          kind: "post",
          ...delivery.postsFor(placeholderCard(delivery.display.placeholder(), []), 0)[0],
        });
      },
      async carryOn() {
        while (!delivery.closedAt && delivery.steps().length > 0) await step();
      },
    };
  }
  const claim = async () => store.work.claim(await stored(), new Date(Date.now() + 60_000));
  return {
    slack,
    store,
    stored,
    gateway,
    claim,
    bodies: () => shown().map(({ body }) => body),
    failNext(kind, fault) {
      const { length } = slack.injected;
      slack.inject((call) => (call.kind === kind && slack.injected.length === length ? fault : null));
    },
    finish: async (claimed = claim(), text = "Because.") =>
      store.work.finish(await claimed, { status: "complete", text }),
    deleteFirstPost() {
      const [{ id }] = shown();
      slack.deleteMessage(id);
      return applyMessageDeletion(store, place, id);
    },
  };
}

/** One gateway freezes as it posts. The next finds nothing, posts too, and loses its reply. */
async function postedByTwo({ gateway, failNext, finish, stored }) {
  await finish();
  const frozen = gate();
  const late = (await gateway((send) => frozen.opened.then(send))).step();
  await until(async () => expect((await stored()).postingSince).toBeDefined());
  const next = await gateway();
  await next.step();
  failNext("post", "lost-reply");
  await next.step();
  return {
    next,
    wake() {
      frozen.open();
      return late;
    },
  };
}

test("a placeholder that was deleted is replaced by a gateway that never saw the answer unfinished", async () => {
  const { gateway, deleteFirstPost, finish, bodies } = await oneAnswer();
  await (await gateway()).step();
  await deleteFirstPost();
  await finish();
  await (await gateway()).carryOn();
  expect(bodies()).toEqual(["Because."]);
});

test("a part that was deleted while its answer was being written comes back, though its text stays the same", async () => {
  const { store, gateway, claim, deleteFirstPost, finish, bodies } = await oneAnswer();
  const text = `${"A long answer. ".repeat(1000)}The end.`;
  const claimed = await claim();
  await store.work.saveDraft(claimed, { draft: text });
  const only = await gateway();
  await only.carryOn();
  expect(bodies()).toHaveLength(2);
  await deleteFirstPost();
  await finish(claimed, text);
  await only.reload();
  await only.carryOn();
  expect(bodies().join(" ")).toBe(text);
});

test("a sign of life that was removed just before a crash is not edited into its answer", async () => {
  const { gateway, failNext, finish, bodies } = await oneAnswer();
  const killed = await gateway();
  await killed.postSign();
  await finish();
  await killed.reload();
  failNext("remove", "lost-reply");
  await killed.step();
  const next = await gateway();
  expect(next.delivery.steps()).toEqual([{ kind: "remove", index: 0 }]);
  await next.carryOn();
  expect(bodies()).toEqual(["Because."]);
});

test("a sign of life whose removal meets a 429 becomes the answer, which can then be deleted", async () => {
  const { gateway, failNext, finish, bodies, deleteFirstPost, stored } = await oneAnswer();
  const only = await gateway();
  await only.postSign();
  await finish();
  await only.reload();
  failNext("remove", "long-rate-limit");
  await only.step();
  expect(only.delivery.steps()[0].kind).toBe("edit");
  await only.carryOn();
  expect(bodies()).toEqual(["Because."]);
  await deleteFirstPost();
  expect(await stored()).toBeNull();
});

test("a post in doubt is taken back, though an earlier gateway's late one has been recorded since", async () => {
  const answer = await oneAnswer();
  const { gateway, bodies } = answer;
  const { next, wake } = await postedByTwo(answer);
  await wake();
  expect(bodies()).toHaveLength(2);

  await next.reload();
  await expect(next.carryOn()).rejects.toThrow();
  await (await gateway()).carryOn();
  expect(bodies()).toEqual(["Because."]);
});

test("an answer that an earlier gateway takes for its own sign of life can still be deleted", async () => {
  const { gateway, failNext, finish, bodies, deleteFirstPost, stored } = await oneAnswer();
  const earlier = await gateway();
  failNext("post", "server-error");
  const mend = await earlier.postSign();
  await finish();
  const replied = gate();
  const next = await gateway((send) => send().then((id) => replied.opened.then(() => id)));
  await next.step();
  const posting = next.step();
  await until(() => expect(bodies()).toHaveLength(1));
  await mend();
  replied.open();

  await expect(posting).rejects.toThrow();
  await (await gateway()).carryOn();
  expect(bodies()).toEqual(["Because."]);
  await deleteFirstPost();
  expect(await stored()).toBeNull();
});

test.each(["read", "lost"])(
  "a late post, its reply %s, and one that a dead gateway left in doubt end as one",
  async (reply) => {
    const answer = await oneAnswer();
    const { gateway, failNext, bodies } = answer;
    const { wake } = await postedByTwo(answer);
    if (reply === "lost") failNext("post", "lost-reply");
    const mend = await wake();
    expect(bodies()).toHaveLength(2);

    await mend();
    await (await gateway()).carryOn();
    expect(bodies()).toEqual(["Because."]);
  },
);
