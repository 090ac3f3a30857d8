import { describe, expect, test, vi } from "vitest";
import { formatMonth, monthOf } from "../../src/usage/month.js";
import { PLATFORMS, startTeam } from "../support/team.js";

/** The long wait keeps the client from trying again. */
const OVERLOADED = { status: 529, retryAfter: 90, errorMessage: "Could not read: the secret plan" };
const LAST_MONTH = monthOf(new Date(), 1);

describe.each(PLATFORMS)("on %s", (platform) => {
  test("usage names public channels only, and takes an earlier month", async () => {
    const team = await startTeam(platform);
    const { chat } = team;
    await team.asAdmin("models set alpha input=1 output=100");
    await team.ask("Hi");
    await team.ask("Hi", { where: chat.addChannel({ name: "sales" }) });
    await team.ask("Hi", { where: chat.addChannel({ name: "layoffs", private: true }) });
    await team.ask("Hi", { where: chat.addChannel({ name: "merger", private: true }) });
    const [row] = await team.rows("usage");
    const { channelId, health, ...released } = row;
    await team.store.usage.insert([
      { ...released, _id: "first", at: LAST_MONTH.start },
      { ...released, _id: "last", at: new Date(+LAST_MONTH.end - 1) },
      { ...row, _id: "before", at: new Date(+LAST_MONTH.start - 1) },
    ]);
    await team.asAdmin("budget set 5");

    const current = await team.asAdmin("usage");
    expect(current).toMatch(/: 4 calls[\s\S]*By channel[\s\S]*I cannot read: 2 calls[\s\S]*of \$5/);
    expect(current).toMatch(/#sales`?: 1 call/);
    expect(current).not.toMatch(/layoffs|merger|recorded channels/);

    const earlier = await team.asAdmin("usage last month");
    expect(earlier).toContain(`usage in ${formatMonth(LAST_MONTH)} (UTC): 2 calls`);
    expect(earlier).toMatch(/By channel:\s*\S+ From before Quorum recorded channels: 2 calls/);
    expect(earlier).not.toContain("$5");
    const charts = () => [
      ...chat.privateReplies(team.admin),
      ...chat.messages(chat.directChannel(team.admin)),
    ];
    expect(charts().flatMap(({ files }) => files.map(({ altText }) => altText))).toContainEqual(
      expect.stringContaining(formatMonth(LAST_MONTH)),
    );
    expect(await team.asAdmin("usage smarch")).toMatch(/^I cannot read `?smarch`? as a month/);
    expect(await team.asAdmin("usage 2099-01")).toMatch(/^2099-01 has not begun/);
  });
});

test("usage looks up only the most expensive channels, and never a direct chat", async () => {
  const team = await startTeam();
  await team.ask("Hi", { where: team.chat.directChannel(team.ann) });
  const [row] = await team.rows("usage");
  await team.store.usage.insert(
    Array.from({ length: 23 }, (_, n) => ({ ...row, _id: `row ${n}`, channelId: `CGONE${n}` })),
  );
  const lookUp = vi.spyOn(team.app.services.senders.get("slack").platform, "publicChannelName");
  expect(await team.asAdmin("usage")).toMatch(/I cannot read: 21 calls.*\n.*3 more channels.*: 3 calls/);
  expect(lookUp).toHaveBeenCalledTimes(20);
});

test("failures are listed by model and reason, and a blind one has no model until Reveal", async () => {
  const team = await startTeam();
  expect(await team.asAdmin("failures")).toMatch(/^No model call has failed/);
  for (const script of [OVERLOADED, { ...OVERLOADED, retryAfter: 120 }, { status: 401 }]) {
    team.models.respond(() => script);
    await team.ask("What is the secret plan?");
  }
  team.models.respond(({ model }) => (model === "alpha" ? "Yes." : OVERLOADED));
  const revealed = await team.open("/compare --blind --models alpha,beta Why?");
  const forgotten = await team.open("/compare --blind --models alpha,gamma Why?");
  await team.run("/quorum forget", { thread: forgotten });
  await team.press(team.chat.privateReplies(team.ann).at(-1), "Yes, forget it");

  const report = await team.asAdmin("failures");
  expect(report).toMatch(
    /blind comparisons.*\n.*2 times.*\(529\)[\s\S]*lab:alpha.*\n.*1 time, last at .* UTC: .*API key.*\n.*2 times.*\(529\)/,
  );
  expect(report).not.toMatch(/beta|gamma|secret/);
  expect(await team.run("/quorum timeline", { thread: revealed })).not.toMatch(/alpha|beta/);
  team.models.respond(() => "Yes.");
  await team.press(team.withButton(revealed, "Retry"), "Retry");
  await team.press(team.withButton(revealed, "Reveal"), "Reveal");
  const afterReveal = await team.asAdmin("failures");
  expect(afterReveal).toContain("lab:beta");
  expect(afterReveal).not.toContain("gamma");
});

test("the timeline has the model and the reason of an answer that failed and was retried", async () => {
  const team = await startTeam();
  team.models.respond(() => OVERLOADED);
  const thread = await team.ask("What is the secret plan?");
  team.models.respond(() => "Yes.");
  await team.press(team.withButton(thread, "Retry"), "Retry");
  expect(await team.run("/quorum timeline", { thread })).toMatch(
    /failed \(answer\).*lab:alpha`? · The provider had a server error \(529\)[\s\S]*answered \(answer\).*lab:alpha/,
  );

  await team.run("/quorum model auto", { thread });
  team.models.respond(() => (team.models.requests.length === 3 ? OVERLOADED : "Yes."));
  await team.ask("And then?", { thread });
  const [failed, answered] = team.models.requests.slice(-2).map(({ model }) => model);
  expect(answered).not.toBe(failed);
  expect((await team.run("/quorum timeline", { thread })).split("\n").at(-1)).toContain(`lab:${answered}`);
});

test("the timeline names an internal model to admins only", async () => {
  const team = await startTeam();
  await team.asAdmin("models set beta internal=yes");
  const thread = await team.ask("Hi");
  await team.run("/compare --models alpha,beta Why?", { thread, user: team.admin });
  expect(await team.run("/quorum timeline", { thread, user: team.admin })).toContain("lab:beta");
  expect(await team.run("/quorum timeline", { thread })).not.toContain("beta");
});
