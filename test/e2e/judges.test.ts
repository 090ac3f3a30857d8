import { describe, expect, test } from "vitest";
import { PLATFORMS, startTeam } from "../support/team.js";

const QUALITY = { alpha: 1, beta: 4, gamma: 3, llava: 2 };
const isJudging = ({ text }) => text.includes("[End of the answers to judge]");
const shownTo = ({ text }) =>
  [...text.matchAll(/\[(Answer \d)\]\nQuality (\d)/g)].map(([, label, quality]) => ({
    label,
    quality: Number(quality),
  }));
const verdict = (shown) =>
  JSON.stringify({
    reason: `${shown[0].label} is <!channel> right.`,
    ranking: shown.map(({ label }) => label),
  });
const fair = (request) => verdict(shownTo(request).sort((a, b) => b.quality - a.quality));

async function compared(line, judge = fair, platform = "slack") {
  const team = await startTeam(platform);
  team.models.respond((request) =>
    isJudging(request) ? judge(request) : `Quality ${QUALITY[request.model]}`,
  );
  const thread = await team.open(line);
  return {
    team,
    thread,
    calls: () => team.models.requests.filter(isJudging),
    card: () => team.botMessages(thread).at(-1),
  };
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("each model ranks the others, and one card shows the ranking, the disputes and who was left out", async () => {
    const judges = {
      alpha: fair,
      beta: fair,
      gamma: (request) => verdict(shownTo(request).sort((a, b) => a.quality - b.quality)),
      llava: () => '{"reason": "", "ranking": ["Answer 1", "Answer 1"]}',
    };
    const { team, thread, calls, card } = await compared(
      "/compare --models alpha,beta,gamma,llava Why?",
      (request) => judges[request.model](request),
      platform,
    );
    await team.press(team.withButton(thread, "Ask the models"), "Ask the models");
    for (const request of calls()) {
      expect(
        shownTo(request)
          .map(({ quality }) => quality)
          .sort(),
      ).toEqual([1, 2, 3, 4].filter((quality) => quality !== QUALITY[request.model]));
      expect(request.text).not.toMatch(/alpha|beta|gamma|llava/);
      expect(request.body.response_format).toBeDefined();
    }
    expect(card().text).toMatch(
      /#1: \*\*C\*\*[\s\S]*lab:alpha`: B over C over D\. `B is[\s\S]*Where they disagree[\s\S]*Left out lab:llava as a judge[\s\S]*Model-labelled/,
    );
    expect(await team.rows("usage", { purpose: "judging" })).toHaveLength(4);
    judges.llava = fair;
    await team.run("/quorum judge", { thread });
    expect(await team.run("/quorum judge", { thread })).toContain("already");
    expect(await team.rows("usage", { purpose: "judging" })).toHaveLength(5);
    expect([team.chat.notified.filter((who) => who.includes("channel")), team.chat.refusals]).toEqual([
      [],
      [],
    ]);
  });
});

test("two answers go to a third model in both orders, and a verdict that flips is a tie", async () => {
  const { team, thread, calls, card } = await compared("/compare --models alpha,beta Why?", (request) =>
    request.model === "llava" ? fair(request) : verdict(shownTo(request)),
  );
  expect(await team.run("/quorum judge --model beta", { thread })).toContain("wrote one of the answers");
  await team.run("/quorum judge", { thread });
  expect(calls().map(({ model }) => model)).toEqual(["gamma", "gamma"]);
  expect(shownTo(calls()[0])[0].quality).toBe(shownTo(calls()[1])[1].quality);
  expect(card().body).toMatch(/Joint #1[\s\S]*a tie, since its verdict flipped/);
  await team.run("/quorum judge --model llava", { thread });
  expect(card().body).toContain("B over A");

  expect(await team.run("/quorum leaderboard")).toMatch(/^0 votes/);
  await team.press(team.withButton(thread, "Vote B"), "Vote B");
  expect(await team.run("/quorum leaderboard --judges")).toMatch(
    /^Model-labelled[\s\S]*1\. lab:beta[\s\S]*lab:gamma`: 0 of 1 pair[\s\S]*lab:llava`: 1 of 1 pair/,
  );
});

test("on a blind comparison the judges wait for Reveal", async () => {
  const { team, thread, calls, card } = await compared("/compare --blind Why?");
  expect(await team.run("/quorum judge", { thread, user: team.bob })).toContain("after Reveal");
  expect(calls()).toEqual([]);
  await team.press(team.withButton(thread, "Reveal"), "Reveal");
  expect(card().heading).toBe("The models' verdict");
  expect(await team.rows("usage", { purpose: "judging", "user.id": team.bob })).toHaveLength(3);
});

test("judges are refused, with no call, for too few answers or too little budget", async () => {
  const { team, thread, calls } = await compared("/compare Why?");
  for (const model of ["alpha", "beta", "gamma"]) await team.asAdmin(`models set ${model} input=0 output=10`);
  await team.asAdmin("budget set 0.02");
  expect(await team.run("/quorum judge", { thread })).toContain("does not cover");
  await team.asAdmin("budget clear");
  team.models.respond(({ model }) => (model === "alpha" ? "Yes." : { status: 400 }));
  await team.run("/compare Again?", { thread });
  expect(await team.run("/quorum judge", { thread })).toContain("two complete answers");
  expect(calls()).toEqual([]);
});

test("a server that refuses the format is asked without it", async () => {
  const refusing = (request) =>
    request.body.response_format
      ? { status: 400, errorMessage: "'response_format.type' must be 'json_schema' or 'text'" }
      : `Here: ${fair(request)}`;
  const { team, thread, card } = await compared("/compare Why?", refusing);
  await team.run("/quorum judge", { thread });
  expect(card().body).toContain("#1: **B**");
});

test("a vote has the category asked for as structured output", async () => {
  const { team, thread } = await compared("/compare Why?");
  team.models.respond(({ body }) => (body.response_format ? '{"category": "code"}' : "No."));
  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  expect((await team.rows("comparisongroups"))[0].category).toBe("code");
});
