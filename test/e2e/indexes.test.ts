import { expect, test } from "vitest";
import { COMMANDS } from "../../src/commands/index.js";
import { startDueDigests } from "../../src/features/digest/schedule.js";
import { checkForNewModels } from "../../src/features/new-models/check.js";
import { startWeb } from "../stand-ins/web.js";
import { startTeam } from "../support/team.js";

const READS = ["find", "aggregate", "count", "findAndModify"];
const QUERY_FIELDS = ["filter", "query", "pipeline", "sort", "hint", "update", "remove", "cursor"];

/** The profiler's record of an operation, as a command that `explain` takes. Inserts have no plan. */
function explainable({ op, ns, command }) {
  const collection = ns.split(".")[1];
  if (op === "update")
    return { update: collection, updates: [{ q: command.q, u: { $set: { x: 1 } }, multi: command.multi }] };
  if (op === "remove") return { delete: collection, deletes: [{ q: command.q, limit: command.limit }] };
  const read = READS.find((name) => name in command);
  return (
    read && {
      [read]: collection,
      ...Object.fromEntries(Object.entries(command).filter(([field]) => QUERY_FIELDS.includes(field))),
    }
  );
}

test("no query of any command, button or job scans a collection", async () => {
  const env = {
    USER_REQUESTS_PER_MINUTE: "100",
    IMAGE_MODELS: "lab:pen",
    SEARXNG_URL: (await startWeb()).url,
  };
  const team = await startTeam("slack", { env });
  const { chat, channel, ann, bob, models } = team;
  let database = team.store.jobDatabase;
  await database.createCollection("system.profile", { capped: true, size: 64_000_000 });
  await database.command({ profile: 2 });

  const ran = [];
  const run = (line, thread) => {
    ran.push(line);
    return team.run(line, { thread, user: line.includes(" admin ") ? team.admin : ann });
  };
  const adminVerbs = [
    ...[
      "add lab:x",
      "remove x",
      "rollback x",
      "history x",
      "deprecate x",
      "activate x",
      "list",
      "stats",
      "discover lab",
      "test alpha",
    ].map((verb) => `models ${verb}`),
    ...["alpha", "beta", "gamma", "pen"].map((model) => `models set ${model} input=1 output=1`),
    ...[
      "providers",
      "defaults chat=alpha",
      "profile alpha code=9",
      "router price=0",
      "pro add me",
      "pro list",
      "pro remove me",
    ],
    ...[
      "budget set 9 me",
      "budget clear me",
      "budget set 9",
      `budget set 9 ${ann}`,
      "budget list",
      "instructions Be kind.",
      "context 5",
      "allow lab",
      "sets add pair alpha,beta",
      "sets list",
      "sets remove pair",
      "tools web",
      "guests on",
      "bots on",
      "usage",
      "usage last",
      "notices on",
      "notices",
      "memory on",
      "digest daily 09:00",
    ],
  ];
  for (const verb of adminVerbs) await run(`/quorum admin ${verb}`);

  const thread = chat.say({ user: bob, channel, text: "A long log. ".repeat(1500) });
  const aside = chat.say({ user: bob, channel, thread, text: "More of it. ".repeat(1500) });
  models.respond(({ model }) => (model === "gamma" ? { status: 400 } : "Yes."));
  await team.ask("/compare --blind --search Why?", {
    thread,
    files: [{ name: "a.txt", mediaType: "text/plain", bytes: Buffer.from("A") }],
  });
  chat.editMessage(aside, "Less");
  chat.deleteMessage(aside);
  for (const label of ["Vote", "Reveal", "Continue with this", "Retry", "Consolidate in new thread"]) {
    const message = team
      .botMessages(thread)
      .find(({ buttons }) => buttons.some((button) => button.startsWith(label)));
    await team.press(
      message,
      message.buttons.find((button) => button.startsWith(label)),
    );
  }
  await run("/consolidate", thread);
  await team.press(team.withButton(thread, "Show original"), "Show original");
  const verbs = [
    "judge",
    "leaderboard --judges",
    "model auto",
    "ask And?",
    "retry",
    "me --model beta",
    "retry --model beta",
    "stop",
    "listen on",
    "pin A",
    "pins",
    "unpin 1",
    "draw A fox",
    "leaderboard images",
    "search yes",
    "search log",
    "digest",
    "digest --share",
    "memory",
    "export",
    "timeline",
    "help",
    "models",
    "leaderboard",
    "usage",
  ];
  for (const verb of verbs) await run(`/quorum ${verb}`, thread);
  await team.press(team.withButton(thread, "Second opinion"), "Second opinion");
  await run("/quorum me --model none");
  await run("/compare Why?");
  await run("/compact");
  const where = chat.directChannel(ann);
  for (const line of ["/compare Why?", "/compact", "/quorum ask Why yes?", "/quorum new"]) {
    ran.push(line);
    await team.run(line, { where });
  }
  for (let n = 0; n < 10; n++) await team.ask(`What about plan ${n}?`);
  models.respond(({ body }) => (body.response_format ? '{"reason":"Clear.","ranking":"1,2"}' : "Yes."));
  await run("/quorum admin trial beta");
  await team.press(chat.privateReplies(team.admin).at(-1), "Start", team.admin);
  await team.press(team.withButton(null, "Every pair"), "Every pair");
  await team.press(team.withButton(null, "Vote on pairs"), "Vote on pairs");
  await team.press(chat.privateReplies(ann).at(-1), "Tie");
  await team.press(team.withButton(null, "More questions"), "More questions", team.admin);
  const questions = Array.from({ length: 10 }, (_, n) => `What about idea ${n}?`).join("\n");
  const fileMessage = await team.ask("/quorum admin trial beta", {
    user: team.admin,
    files: [{ name: "questions.txt", mediaType: "text/plain", bytes: Buffer.from(questions) }],
  });
  await team.press(chat.privateReplies(team.admin).at(-1), "Start", team.admin);
  chat.deleteMessage(fileMessage);
  await checkForNewModels(team.app.services);
  models.list(() => ["alpha", "delta"]);
  await checkForNewModels(team.app.services);
  await team.quiet();
  await team.press(team.withButton(null, "Add and try"), "Add and try", team.admin);
  const ask = () => run("/quorum ask Still there?");
  models.respond(() => ({ status: 401 }));
  for (let n = 0; n < 3; n++) await ask();
  await team.app.services.notices.flush();
  models.respond(() => "Yes.");
  await ask();
  await run("/quorum admin budget set 0.0001");
  await ask();
  await team.app.services.notices.checkAll();
  for (const verb of ["budget set 9", "failures", "usage"]) await run(`/quorum admin ${verb}`);
  await run("/quorum forget", thread);
  await team.press(chat.privateReplies(ann).at(-1), "Yes, forget it");
  chat.deleteChannel(chat.addChannel());
  await run("/quorum admin retention 30");
  await team.ask("Again", { thread });
  await startDueDigests(team.app.services, new Date(Date.now() + 24 * 3600_000));
  // After a restart, what is recalled has to be checked against the chat.
  await team.restart();
  database = team.store.jobDatabase;
  await team.ask("What about plan 3?");
  await run("/quorum admin memory off");
  await team.press(chat.privateReplies(team.admin).at(-1), "Yes, delete it", team.admin);
  await fetch(`http://127.0.0.1:${team.app.port}/metrics`);
  await database.command({ profile: 0 });

  expect(COMMANDS.map(({ name }) => name).filter((name) => !ran.some((line) => line.includes(name)))).toEqual(
    [],
  );
  const operations = (await team.rows("system.profile")).filter(
    ({ command }) => command && !command.$truncated,
  );
  // The test's own look at what is still open.
  const isHarness = ({ find, filter = {} }) =>
    find && /^(dueAt|undelivered|)$/.test(Object.keys(filter).join());
  const queries = new Map(
    operations
      .map(explainable)
      .filter((query) => query && !isHarness(query))
      .map((query) => [JSON.stringify(query).replace(/:("[^"]*"|[\d.]+)/g, ""), query]),
  );
  expect(queries.size).toBeGreaterThan(60);
  const scans = [];
  for (const query of queries.values()) {
    const plan = await database.command({ explain: query, verbosity: "queryPlanner" });
    if (JSON.stringify(plan).includes("COLLSCAN")) scans.push(JSON.stringify(query));
  }
  expect(scans).toEqual([]);
});
