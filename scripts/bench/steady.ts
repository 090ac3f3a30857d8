import { setTimeout as sleep } from "node:timers/promises";
import { waitUntil } from "../../src/support/async.js";
import type { Rig } from "./rig.js";

const COMPARISONS = 23;
const EVERY_MS = 8000;
const FOLLOW_UP_AFTER_MS = 3000;
/** What has not shown by then counts as never. */
const PATIENCE_MS = 60_000;
const MODELS = 4;

function percentile95(times: number[]): string {
  const time = times.toSorted((a, b) => a - b)[Math.ceil(times.length * 0.95) - 1];
  if (time === undefined) return "not measured";
  const inWords = (ms: number): string =>
    Number.isFinite(ms) ? `${(ms / 1000).toFixed(2)} s` : `over ${PATIENCE_MS / 1000} s`;
  return `${inWords(time)} (at worst ${inWords(Math.max(...times))})`;
}

/** Three minutes of comparisons, each in its own channel. The baseline takes only a slash command, and no votes. */
export async function steady({ slack: chat, modelEndings }: Rig, isBaseline: boolean): Promise<string> {
  const [signs, firstWords, tallies, lastWords]: number[][] = [[], [], [], []];
  const voters = [1, 2, 3].map((n) => chat.addUser({ name: `Voter ${n}` }));

  async function timed(times: number[], act: () => void, isShown: () => boolean): Promise<void> {
    const startedAt = Date.now();
    act();
    times.push((await waitUntil(isShown, PATIENCE_MS)) ? Date.now() - startedAt : Number.POSITIVE_INFINITY);
  }

  async function comparison(channel: string, index: number): Promise<void> {
    await sleep(index * EVERY_MS);
    const user = chat.addUser({ name: `Asker ${index}` });
    const line = `/compare Slowly, case ${index}.`;
    let thread = "";
    const shown = () =>
      (chat.threads(channel).includes(thread) ? chat.messages(channel, thread) : []).filter(
        ({ fromBot }) => fromBot,
      );
    const merges = !isBaseline && index % 2 === 1;
    /** From now until words stand under each of these headings, in an answer's own post or on a sign of life. */
    const timeFirstWords = (headings: string[]): Promise<unknown> =>
      Promise.all(
        headings.map((start) =>
          timed(
            firstWords,
            () => {},
            () =>
              shown().some(({ heading, body, notes }) =>
                [`${heading} ${body}`, ...notes].some(
                  (line) => line.startsWith(start) && line.includes("word"),
                ),
              ),
          ),
        ),
      );
    if (isBaseline)
      await timed(
        signs,
        () => chat.command({ user, channel, line }),
        () => chat.messages(channel).length > 0,
      );
    else {
      const beginning = timeFirstWords(["A ·", "B ·", "C ·", "D ·"]);
      await timed(
        signs,
        () => {
          thread = chat.say({ user, channel, text: line, mention: true });
        },
        () => shown().length > 0,
      );
      if (index % 4 === 0) {
        await sleep(FOLLOW_UP_AFTER_MS);
        await timed(
          signs,
          () => chat.say({ user, channel, thread, text: "An aside", mention: true }),
          () => shown().some(({ text }) => text.includes("waiting for its turn")),
        );
      }
      const ballot = () => shown().find(({ buttons }) => buttons.includes("Vote A"));
      if (!(await waitUntil(() => ballot() !== undefined, PATIENCE_MS))) throw new Error("No ballot came");
      const message = ballot()?.id ?? "";
      const counted = (): number => Number(/(\d) vote/.exec(ballot()?.text ?? "")?.[1] ?? 0);
      const voting = Promise.all(
        voters.map(async (voter, earlier) => {
          await timed(
            tallies,
            () => chat.press({ user: voter, message, label: "Vote A" }),
            () => counted() > earlier,
          );
        }),
      );
      const before = shown().map(({ id }) => id);
      const merging = timeFirstWords(merges ? ["Consolidated answer"] : []);
      if (merges)
        await timed(
          signs,
          () => chat.press({ user, message, label: "Consolidate" }),
          () => shown().some(({ id }) => !before.includes(id)),
        );
      await Promise.all([beginning, voting, merging]);
    }

    const ended = (): number[] => modelEndings.filter((ending) => ending.index === index).map(({ at }) => at);
    const visible = (): number[] =>
      chat.calls
        .filter((call) => call.channel === channel && call.payload.includes("END"))
        .map(({ at }) => at);
    const answers = MODELS + Number(merges);
    // The baseline's refused calls carry the end too, so only what the chat shows counts for it.
    const whole = (): number[] =>
      isBaseline
        ? chat
            .threads(channel)
            .flatMap((id) => chat.messages(channel, id))
            .filter(({ body }) => body.endsWith("END"))
            .map(({ updatedAt }) => updatedAt)
        : visible();
    await waitUntil(() => whole().length >= answers, PATIENCE_MS);
    for (let n = 0; n < answers; n++)
      lastWords.push((whole()[n] ?? Number.POSITIVE_INFINITY) - (ended()[n] ?? 0));
  }

  await Promise.all(Array.from({ length: COMPARISONS }, (_, index) => comparison(chat.addChannel(), index)));
  const limited = chat.refusals.filter(({ reason }) => /rate.?limit|429/i.test(reason)).length;
  return `first sign ${percentile95(signs)}, first words ${percentile95(firstWords)}, vote to tally ${percentile95(tallies)}, last word to visible ${percentile95(lastWords)}, ${limited} 429s`;
}
