import { expect } from "vitest";
import { startTeam, until } from "./team.js";

export const TRIAL = "/quorum admin trial beta --judge gamma";
export const isVerdict = ({ body }) => body.response_format !== undefined;

/** A judge that prefers the answer with this word, in whichever order. */
export const preferring =
  (word) =>
  ({ text }) =>
    JSON.stringify({
      reason: "Answer 1 was weighed.",
      ranking: /\[Answer 1\]\n(.*)/.exec(text)[1].includes(word) ? "1,2" : "2,1",
    });

export function script(
  team,
  { judge = preferring("New"), fresh = () => "New <b>words</b>, and many more of them." } = {},
) {
  team.models.respond((request) =>
    isVerdict(request) ? judge(request) : request.model === "beta" ? fresh(request) : "Old words.",
  );
}

/** A team whose default model, alpha, has answered this many questions. */
export async function teamWithPast(platform, questions = 10, env = {}) {
  const team = await startTeam(platform, { env: { USER_REQUESTS_PER_MINUTE: "1000", ...env } });
  const { chat, ann, admin, channel, models } = team;
  script(team);
  for (const [model, price] of [
    ["alpha", 100],
    ["beta", 10],
    ["gamma", 1],
  ])
    await team.asAdmin(`models set ${model} input=${price} output=${price}`);
  const threads = Array.from({ length: questions }, (_, n) =>
    chat.say({ user: ann, channel, text: `Is plan zz${n}x wise?`, mention: true }),
  );
  await until(() => expect(models.requests).toHaveLength(questions));
  await team.quiet();
  return Object.assign(team, {
    threads,
    offer: (line = TRIAL) => team.run(line, { user: admin }),
    start: () => team.send(() => chat.press({ user: admin, message: team.offered(), label: "Start" })),
    offered: () => chat.privateReplies(admin).findLast(({ buttons }) => buttons.includes("Start")),
    cards: () => team.botMessages(null).filter(({ heading }) => heading.startsWith("Trial")),
    calls: () => models.requests.slice(questions),
    /** Presses Every pair, and returns the page. */
    async page(card) {
      await team.press(card, "Every pair");
      return chat
        .privateReplies(ann)
        .flatMap(({ files }) => files)
        .at(-1).content;
    },
    async trial(line) {
      await team.offer(line);
      await team.start();
      await team.quiet();
      return team.cards().at(-1);
    },
  });
}

export const ALWAYS_FIRST = () => '{"reason":"First.","ranking":"1,2"}';
