import { describe, expect, test, vi } from "vitest";
import { PLATFORMS, startTeam } from "../support/team.js";

const filesIn = (messages) => messages.flatMap(({ files }) => files);
const PNG = /^.PNG\r\n/;

async function voteOn(team, line) {
  const thread = await team.open(line);
  await team.press(team.withButton(thread, "Vote A"), "Vote A");
  return thread;
}

describe.each(PLATFORMS)("on %s", (platform) => {
  test("a shared chart is posted once, without internal or sealed models, and spend keeps blind ones lumped", async () => {
    const team = await startTeam(platform);
    for (const model of ["alpha", "llava"]) await team.asAdmin(`models set ${model} input=1 output=2`);
    await voteOn(team, "/compare --models alpha,beta,gamma Why?");
    await voteOn(team, "/compare --blind --models alpha,llava How?");
    await team.asAdmin("models set gamma internal=yes");

    // The request stays open, as after a crash, and is made due again.
    const handled = vi.spyOn(team.store.requests, "markHandled");
    handled.mockImplementationOnce((id) => team.store.requests.postpone({ _id: id, tries: 1 }, new Date()));
    await team.run("/quorum leaderboard --share", { user: team.admin });
    expect(handled).toHaveBeenCalledTimes(2);
    const charts = filesIn(team.botMessages(null));
    expect(charts).toMatchObject([{ name: "leaderboard.png", content: expect.stringMatching(PNG) }]);
    expect(charts[0].altText).toMatch(/1\. lab:alpha.*\$0\.\d+.*2\. lab:beta.*cost unknown/);
    expect(charts[0].altText).not.toMatch(/gamma|llava/);

    await team.asAdmin("usage");
    const [spend] = filesIn(team.chat.privateReplies(team.admin));
    expect(spend.content).toMatch(PNG);
    expect(spend.altText).toMatch(/blind comparisons · /);
    expect(spend.altText).not.toMatch(/llava/);
    expect(team.chat.refusals).toEqual([]);
  });

  test("Side by side gives the presser that comparison alone, still blind", async () => {
    const team = await startTeam(platform);
    team.models.respond(() => "An answer.");
    const thread = await team.open("/compare --blind --models alpha,beta Why?");
    await team.ask("Something later", { thread });
    await team.press(team.withButton(thread, "Side by side"), "Side by side", team.bob);
    const [page] = filesIn(team.chat.privateReplies(team.bob));
    expect(page.content).toMatch(/Why\?[\s\S]*Blind comparison[\s\S]*An answer[\s\S]*An answer/);
    expect(page.content).not.toMatch(/alpha|beta|tokens|Something later/);
    expect(filesIn(team.botMessages(thread))).toEqual([]);
  });
});

test("the text still comes when a chart cannot be drawn or uploaded", async () => {
  const team = await startTeam("slack", { chat: { uploadsDisabled: true } });
  expect(await team.run("/quorum leaderboard --share")).toMatch(/Too few to tell/);
  expect(await team.run("/quorum leaderboard --share --judges")).toMatch(/Only the team's votes/);
  await team.asAdmin("models set alpha input=1 output=2");
  await voteOn(team, "/compare --models alpha,beta Why?");
  const draw = vi.spyOn(team.app.services.files, "drawChart").mockRejectedValue(new Error("No memory"));
  await team.run("/quorum leaderboard --share");
  expect(await team.asAdmin("usage")).toMatch(/By model/);
  draw.mockResolvedValue(Buffer.from("picture"));
  await team.run("/quorum leaderboard --share");
  expect(team.botMessages(null).at(-1).text).toMatch(/could not send.*uploads off/);
  expect(team.botMessages(null).filter(({ text }) => text.includes("1. lab:alpha"))).toHaveLength(2);
});
