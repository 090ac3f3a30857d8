import { expect, test, vi } from "vitest";
import { fixture } from "../files/fixture.js";
import { startTeam, until } from "../support/team.js";

test("the arena runs blind, among the models that the asker may use, show the image to and pay for", async () => {
  const team = await startTeam("slack", { env: { USER_REQUESTS_PER_MINUTE: "100" } });
  team.models.respond(() => "Yes.");
  const lastPair = () =>
    team.models.requests
      .slice(-2)
      .map(({ model }) => model)
      .sort();
  expect(await team.run("/compare --arena --models alpha,beta Why?")).toMatch(/picks the models itself/);
  expect(team.models.requests).toEqual([]);

  await team.asAdmin("models set alpha vision=true input=1 output=1");
  const files = [{ name: "dot.png", mediaType: "image/png", bytes: fixture("dot.png") }];
  const thread = await team.ask("/compare --arena What is this?", { files });
  expect(lastPair()).toEqual(["alpha", "llava"]);
  expect(team.withButton(thread, "Reveal")).toBeDefined();
  expect(JSON.stringify(team.botMessages(thread))).not.toMatch(/alpha|llava/);

  const line = "/compare --arena Why?";
  // Replayed when its two models are no longer new, it still holds the same match.
  const { requests, comparisons } = team.store;
  const insert = vi.spyOn(comparisons, "insert");
  vi.spyOn(requests, "markHandled").mockImplementationOnce(async (id) => {
    await until(() => expect(team.models.requests).toHaveLength(4));
    await requests.postpone({ _id: id, tries: 1 }, new Date());
  });
  await team.open(line);
  expect(lastPair()).toEqual(["beta", "gamma"]);
  const [first, replayed] = insert.mock.calls.map(([comparison]) => comparison);
  expect(replayed).toHaveProperty("entrants", first.entrants);

  await team.asAdmin("models set beta input=1 output=9000");
  await team.asAdmin("models set gamma input=0 output=0 pro=true");
  await team.asAdmin("budget set 1");
  expect(await team.run(line)).toMatch(/does not cover any two models/);
  await team.asAdmin("models set llava input=0 output=0");
  await team.open(line);
  expect(lastPair()).toEqual(["alpha", "llava"]);
  expect(team.models.requests).toHaveLength(6);
});
