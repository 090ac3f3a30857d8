import { startModelServer } from "../../test/stand-ins/models.js";
import type { TestMongo } from "../../test/support/mongo-server.js";
import { until, withRig } from "./rig.js";

const TURNS = 10;
const FILE = "The rollout of the shard waits on another review. ".repeat(4000);

/** The share of all input, over ten turns on a file of 50,000 tokens, that repeats the start of the call before. */
export async function prefixShare(mongo: TestMongo): Promise<number> {
  const models = await startModelServer();
  models.respond(() => "A fairly short answer, of a usual length. ".repeat(20));
  await withRig(
    "Quorum",
    mongo,
    1000,
    async ({ slack }) => {
      const channel = slack.addChannel();
      const users = ["Asker", "Colleague"].map((name) => slack.addUser({ name, admin: true }));
      const [user = ""] = users;
      slack.command({ user, channel, line: "/quorum admin models set lab:a context=200k" });
      await until("the window", () => slack.privateReplies(user).length > 0);
      const files = [{ name: "report.txt", mediaType: "text/plain", bytes: Buffer.from(FILE) }];
      const thread = slack.say({ user, channel, text: "What does it say?", mention: true, files });
      for (let turn = 1; turn < TURNS; turn++)
        slack.say({
          user: users[turn % 2] ?? user,
          channel,
          thread,
          text: `And part ${turn}?`,
          mention: true,
        });
      await until("the answers", () => models.requests.length === TURNS);
    },
    { settings: { PROVIDER_LAB_BASE_URL: models.url } },
  ).finally(() => models.stop());

  const sent = models.requests.map(({ body }) => JSON.stringify(body.messages));
  const repeated = sent.reduce((sum, text, index) => {
    const before = sent[index - 1] ?? "";
    let length = 0;
    while (length < before.length && text[length] === before[length]) length++;
    return sum + length;
  }, 0);
  return repeated / sent.join("").length;
}
