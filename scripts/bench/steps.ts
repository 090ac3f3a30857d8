import { LIMITS } from "../../src/domain/limits.js";
import { startModelServer } from "../../test/stand-ins/models.js";
import type { TestMongo } from "../../test/support/mongo-server.js";
import { setUpTools } from "../chaos/tools.js";
import { now, until, withRig } from "./rig.js";

const ANSWERS = { toWarmUp: 5, timed: 20 };

/** From one request to a model to the next of the same answer, with a model and a tool that answer at once. Sorted. */
export async function stepTimes(mongo: TestMongo, budget: boolean): Promise<number[]> {
  const [models, tools] = [await startModelServer(), setUpTools()];
  const times: number[] = [];
  let before = 0;
  models.respond(({ tools: offered, results }) => {
    if (results.length > 0 && models.requests.length > ANSWERS.toWarmUp * LIMITS.steps)
      times.push(now() - before);
    before = now();
    return offered.length > 0 ? { calls: [["odd__look", { at: "the pier. ".repeat(200) }]] } : "END";
  });
  await withRig(
    "Quorum",
    mongo,
    1000,
    async ({ slack }) => {
      const [user, channel] = [slack.addUser({ name: "Asker", admin: true }), slack.addChannel()];
      const verbs = [
        "models set lab:a context=200k input=1 output=1 tools=yes",
        "tools odd",
        ...(budget ? ["budget set 100"] : []),
      ];
      for (const verb of verbs) slack.command({ user, channel, line: `/quorum admin ${verb}` });
      await until("the settings", () => slack.privateReplies(user).length === verbs.length);
      for (let n = 0; n < ANSWERS.toWarmUp + ANSWERS.timed; n++) {
        const thread = slack.say({ user, channel, text: "Look", mention: true });
        await until("the answer", () =>
          slack.messages(channel, thread).some(({ body }) => body.endsWith("END")),
        );
      }
    },
    { settings: { PROVIDER_LAB_BASE_URL: models.url, MCP_CONFIG: tools.config } },
  ).finally(() => models.stop().then(tools.remove));
  return times.sort((a, b) => a - b);
}
