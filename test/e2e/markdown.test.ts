import { expect, test } from "vitest";
import { PLATFORMS, startTeam } from "../support/team.js";

const ANSWER = "#### Area\n\n\\(\\pi r^2\\)\n\n~~~sh\ncurl https://a.io || exit\n~~~";
const SHOWN = {
  slack: "#### Area\n\nπr²\n\n~~~sh\ncurl https://a.io || exit\n~~~",
  discord: "### Area\n\nπr²\n\n```sh\ncurl https://a.io || exit\n```",
};

test.each(PLATFORMS)("%s shows an answer in its own Markdown, and the original is kept", async (platform) => {
  const team = await startTeam(platform);
  team.models.respond(() => ANSWER);
  const thread = await team.open("/quorum ask Area?");
  expect(team.botMessages(thread).map(({ body }) => body)).toContain(SHOWN[platform]);
  await team.ask("And?", { thread });
  expect(team.models.requests.at(-1).text).toContain(ANSWER);
  expect(team.chat.refusals).toEqual([]);
});
