import { setTimeout as sleep } from "node:timers/promises";
import { median } from "../../src/features/ranking/ranking.js";
import { now, type Rig, until } from "./rig.js";

const MODELS = 4;
const TRIAL_QUESTIONS = 40;
const MODEL_MS = 10_000;

export interface Burst {
  /** Until every full answer is visible, over the models' own time. */
  ratio: number;
  firstTextMs: number;
  rateLimited: number;
  slowestAckMs: number;
  megabytes: number;
}

/** Counts the calls that carry an answer's end. It reads each call once, to take little of the CPU being measured. */
export function countEndings({ slack }: Rig): () => number {
  let read = slack.calls.length;
  let endings = 0;
  return () => {
    for (; read < slack.calls.length; read++) if (slack.calls[read]?.payload.includes("END")) endings++;
    return endings;
  };
}

/** Comparisons at once, each by its own person in its own channel of one workspace. */
export async function burst(rig: Rig, comparisons: number): Promise<Burst> {
  const { slack } = rig;
  const askers = Array.from({ length: comparisons }, () => ({
    user: slack.addUser({ name: "Asker" }),
    channel: slack.addChannel(),
  }));
  const endings = countEndings(rig);
  const fullAnswers = (): { updatedAt: number }[] =>
    askers
      .flatMap(({ channel }) => slack.threads(channel).flatMap((thread) => slack.messages(channel, thread)))
      .filter(({ body }) => body === `${"word ".repeat(199)}END`);

  const startedAt = Date.now();
  for (const asker of askers) slack.command({ ...asker, line: "/compare Why is the sky blue?" });
  await until(
    "every answer",
    () => endings() >= comparisons * MODELS && fullAnswers().length === comparisons * MODELS,
  );
  return {
    ratio: (Math.max(...fullAnswers().map(({ updatedAt }) => updatedAt)) - startedAt) / MODEL_MS,
    firstTextMs: (slack.calls.find(({ payload }) => payload.includes("word"))?.at ?? Number.NaN) - startedAt,
    rateLimited: slack.refusals.filter(({ reason }) => reason.includes("ratelimited")).length,
    // One that missed Slack's deadline has no time.
    slowestAckMs:
      slack.ackTimes.length < comparisons ? Number.POSITIVE_INFINITY : Math.max(...slack.ackTimes),
    megabytes: rig.peakMegabytes(),
  };
}

/** From sending the command to the last model request's arrival: the median of 40, after 10 to warm up. */
export async function fanOutMs(rig: Rig): Promise<number> {
  const { slack, modelRequests } = rig;
  const user = slack.addUser({ name: "Asker" });
  const endings = countEndings(rig);
  const times: number[] = [];
  const own = (): Rig["modelRequests"] => modelRequests.filter(({ quick }) => quick);
  for (let round = 1; round <= 50; round++) {
    const sentAt = now();
    slack.command({ user, channel: slack.addChannel(), line: "/compare Quickly" });
    await until("the answers", () => own().length === round * MODELS && endings() >= round * MODELS);
    times.push((own().at(-1)?.at ?? 0) - sentAt);
    // The measurement is of an idle bot.
    await sleep(200);
  }
  return median(times.slice(10)) ?? Number.NaN;
}

/** Leaves a trial running, whose calls take a second each. Resolves when its first calls are under way. */
export async function startTrial(rig: Rig): Promise<void> {
  const { slack, modelRequests } = rig;
  const admin = { user: slack.addUser({ name: "Admin", admin: true }), channel: slack.addChannel() };
  const endings = countEndings(rig);
  for (let n = 0; n < TRIAL_QUESTIONS; n++)
    slack.say({ ...admin, text: `Is plan ${n} wise?`, mention: true });
  await until("the past answers", () => endings() >= TRIAL_QUESTIONS);
  slack.command({ ...admin, line: "/quorum admin trial lab:b" });
  await until("the offer", () => slack.privateReplies(admin.user).length > 0);
  slack.press({ user: admin.user, message: slack.privateReplies(admin.user)[0] ?? "", label: "Start" });
  await until("the trial", () => modelRequests.length > TRIAL_QUESTIONS);
}
