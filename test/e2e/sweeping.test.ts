import { expect, test, vi } from "vitest";
import { gate, startTeam, until } from "../support/team.js";

test("work whose job is lost is taken up once, and without more jobs, however slow the database", async () => {
  const { app, store, chat, models, ann, channel, botMessages } = await startTeam();
  models.respond(() => "Found.");
  const queued = vi.spyOn(app.services.jobs, "now").mockResolvedValue();
  const slow = gate();
  const listOpen = store.work.listOpen.bind(store.work);
  const looks = vi.spyOn(store.work, "listOpen").mockImplementation(async (...query) => {
    await slow.opened;
    return listOpen(...query);
  });
  // It stays due, as work does whose worker has died.
  const sweeps = vi.spyOn(store.work, "postponePending").mockResolvedValue();

  const thread = chat.say({ user: ann, channel, text: "Anyone?", mention: true });
  await until(() => expect(sweeps.mock.calls.length).toBeGreaterThan(1));
  expect([queued.mock.calls.length, looks.mock.calls.length]).toEqual([1, 1]);
  slow.open();
  await until(() => expect(botMessages(thread).map(({ body }) => body)).toEqual(["Found."]));
});
