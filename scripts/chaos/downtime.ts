import { setTimeout as sleep } from "node:timers/promises";
import { waitUntil } from "../../src/support/async.js";
import { moveToChannelWithMemory } from "./catching-up.js";
import type { Member } from "./cluster.js";
import { LOOK_MS, type Scenario, shownIn, turnedAway } from "./scenarios.js";

const DOWNTIME_MS = 3000;
const PATIENCE_MS = 120_000;
/** Written only in messages that are deleted while Quorum is down, so no model may ever be sent it. */
export const DELETED_WORD = "withdrawn-remark";

/**
 * Kills every gateway, and has people act while no event can reach Quorum. In each of the `followed`
 * scenarios' threads, a stored remark is deleted and a second question asked. Each `opened` scenario asks its
 * first question. Returns the number of mentions that were missed.
 */
export async function causeDowntime(
  gateways: Member[],
  followed: Scenario[],
  opened: Scenario[],
): Promise<number> {
  const threads = await Promise.all(
    followed.map((scenario, index) => prepareThread(scenario, index % 2 === 1)),
  );
  await waitUntil(() => gateways.every(({ busy }) => !busy), PATIENCE_MS);
  for (const gateway of gateways) gateway.busy = true;
  await Promise.all(gateways.map((gateway) => gateway.kill()));

  const mention = (scenario: Scenario, text: string, thread?: string): void => {
    const { chat, user, channel } = scenario;
    chat.unheard(() => chat.say({ user, channel, thread, text, mention: true }));
    scenario.mentions = thread ? 2 : 1;
  };
  for (const { scenario, thread, remark } of threads.flat()) {
    scenario.chat.unheard(() => scenario.chat.deleteMessage(remark));
    mention(scenario, "and second", thread);
  }
  // On Slack, Quorum looks for missed mentions only in channels where it has a conversation.
  const inKnownChannel = opened.filter(({ channel }) =>
    threads.flat().some(({ scenario }) => scenario.channel === channel),
  );
  for (const scenario of inKnownChannel) {
    scenario.owed = (stored) => ({ answer: stored(scenario.user) });
    mention(scenario, `${scenario.marker} first`);
  }

  await sleep(DOWNTIME_MS);
  await Promise.all(gateways.map((gateway) => gateway.start()));
  for (const gateway of gateways) gateway.busy = false;
  return threads.flat().length + inKnownChannel.length;
}

/**
 * Has a question answered, and then adds a remark to its thread. With `usesMemory`, the remark stands outside
 * the thread, where only the channel's memory has it. Returns nothing if no answer comes in time.
 */
async function prepareThread(
  scenario: Scenario,
  usesMemory: boolean,
): Promise<{ scenario: Scenario; thread: string; remark: string }[]> {
  if (usesMemory) await moveToChannelWithMemory(scenario);
  const { chat, channel, user, marker } = scenario;
  scenario.owed = (stored) => ({ answer: stored(user) });
  const thread = chat.say({ user, channel, text: `${marker} first`, mention: true });
  const hasEnded = (): boolean =>
    turnedAway([scenario]) > 0 ||
    shownIn(scenario, thread).some(
      ({ body, buttons }) => body.includes("call-") || buttons.includes("Retry"),
    );
  if (!(await waitUntil(hasEnded, PATIENCE_MS, LOOK_MS)) || turnedAway([scenario]) > 0) return [];
  const remark = chat.say({
    user,
    channel,
    thread: usesMemory ? null : thread,
    text: `A second ${DELETED_WORD}`,
  });
  // Time for the remark to be stored. If it is not, the run only proves less.
  await sleep(1000);
  return [{ scenario, thread, remark }];
}
