import { setTimeout as sleep } from "node:timers/promises";
import { type Document, MongoClient } from "mongodb";
import { waitUntil } from "../../src/support/async.js";
import { type Random, seeded } from "../../src/support/random.js";
import type { ChatStandIn, Fault } from "../../test/stand-ins/chat.js";
import { startDiscord } from "../../test/stand-ins/discord/index.js";
import { type Script, startModelServer } from "../../test/stand-ins/models.js";
import { startSlack } from "../../test/stand-ins/slack/index.js";
import { startMongo } from "../../test/support/mongo-server.js";
import { audit, type Findings, wholeAnswer } from "./audit.js";
import { Member } from "./cluster.js";
import { type Charges, misCharges, readCharges } from "./ledger.js";
import { PLAYS, type Scenario, type Stage } from "./scenarios.js";

export interface ChaosOptions {
  seed: number;
  /** The run goes on until Quorum has stored this many. */
  requests: number;
  /** How long the platforms are down, once. */
  outageMs: number;
  /** Passed to Node in every Quorum process. */
  nodeOptions?: string;
}

export interface Report extends Findings {
  sent: number;
  stored: number;
  /** Crashes, unhandled rejections, and more errors or charges than the faults explain. */
  violations: string[];
  faults: Record<string, number>;
  /** Model calls that got as far as a stream. */
  streamed: number;
  charges: Charges;
}

const SCENARIOS_PER_SECOND = 4;
/** Longer than any lease, so that a frozen process wakes to find its work taken. */
const FREEZE_MS = 12_000;
const DRAIN_MS = 120_000;

export async function runChaos({
  seed,
  requests,
  outageMs,
  nodeOptions = "",
}: ChaosOptions): Promise<Report> {
  const [mongo, models, ...chats] = await Promise.all([
    startMongo({ replicaSet: true }),
    startModelServer(),
    startSlack({ rateScale: 20 }),
    startDiscord({ rateScale: 20 }),
  ]);
  const env = Object.assign({}, ...chats.map((chat) => chat.env), {
    MONGODB_URI: mongo.uri("chaos"),
    PROVIDER_LAB_BASE_URL: models.url,
    MODELS: "lab:alpha,lab:beta",
    PORT: "0",
    NODE_OPTIONS: nodeOptions,
  });
  // Discord's events go to every connection, so only Slack has a second gateway, which contends for the delivery lease.
  const members = [
    new Member("gateway", env),
    new Member("gateway", { ...env, DISCORD_TOKEN: "", DISCORD_GUILD_IDS: "" }),
    new Member("worker", env),
    new Member("worker", env),
  ];
  const client = new MongoClient(mongo.uri("chaos"), { serverSelectionTimeoutMS: 1000 });
  const faults: Record<string, number> = {};
  const note = (fault: string): void => {
    faults[fault] = (faults[fault] ?? 0) + 1;
  };

  try {
    let streamed = 0;
    const wire = seeded(seed + 1);
    models.respond(({ text }) => {
      const script = modelScript(/case-\d+-/.exec(text)?.[0] ?? "", wire, note);
      if (typeof script !== "string" && !script.status) streamed++;
      return script;
    });
    await Promise.all(members.map((member) => member.start()));
    let downUntil = 0;
    for (const chat of chats)
      chat.inject(({ kind }) => (Date.now() < downUntil ? "server-error" : platformFault(wire, kind, note)));
    const outages: Outages = {
      "database kill": () =>
        mongo
          .kill()
          .then(() => sleep(wire.between(0, 6000)))
          .then(() => mongo.restart()),
      "platform outage": () => {
        downUntil = Date.now() + outageMs;
        return sleep(outageMs);
      },
    };

    let storedSoFar = 0;
    const progress = async (): Promise<number> => {
      storedSoFar = await client
        .db()
        .collection("requests")
        .countDocuments()
        .catch(() => storedSoFar);
      return storedSoFar / requests;
    };
    const [{ scenarios, sent }] = await Promise.all([
      makeRequests(seeded(seed + 2), chats, progress, note),
      breakThings(seeded(seed + 3), members, outages, progress, note),
    ]);

    const open = async (): Promise<Document[]> => {
      const filter = { $or: [{ dueAt: { $exists: true } }, { undelivered: true }] };
      const rows = ["messages", "requests"].map((name) =>
        client.db().collection(name).find(filter).toArray(),
      );
      return (await Promise.all(rows)).flat();
    };
    // Calm for a whole second, since the platforms redeliver what a dead gateway did not acknowledge.
    let calmSince = Date.now();
    await waitUntil(async () => {
      const left = await open().catch(() => null);
      if (left?.length !== 0 || !chats.every((chat) => chat.connected)) calmSince = Date.now();
      return Date.now() - calmSince > 1000;
    }, DRAIN_MS);

    // The oplog has every request that was ever stored, whatever Quorum did with it afterwards.
    const inserts = await client
      .db("local")
      .collection("oplog.rs")
      .find({ op: "i", ns: "chaos.requests" })
      .toArray();
    // By the platform's own key, so that a redelivery which was stored twice is not owed two endings.
    const requesters = [...new Map(inserts.map(({ o }) => [o.request.key, o.request.user.id])).values()];
    const findings = audit(scenarios, (userId) => requesters.filter((id) => id === userId).length);
    for (const row of await open()) findings.stuck.push(`still open: ${JSON.stringify(row)}`);
    const charges = await readCharges(client.db());
    await Promise.all(members.map((member) => member.kill()));
    const violations = [
      ...members.flatMap((member) => member.crashes),
      ...unexplained(findings.errors, faults),
      ...misCharges(charges, streamed),
    ];
    return { ...findings, sent, stored: requesters.length, violations, faults, streamed, charges };
  } finally {
    await Promise.all(members.map((member) => member.kill()));
    await Promise.all([client.close(), models.stop(), ...chats.map((chat) => chat.stop())]);
    await mongo.stop();
  }
}

/** Each happens once in a run. */
type Outages = Record<string, () => Promise<void>>;
type Note = (fault: string) => void;

function unexplained(errors: number, faults: Record<string, number>): string[] {
  const ofModels = Object.entries(faults).filter(([name]) => /provider|stream/.test(name));
  const explained = ofModels.reduce((sum, [, times]) => sum + times, 0);
  return errors > explained ? [`${errors} errors, where the faults explain ${explained}`] : [];
}

function modelScript(marker: string, random: Random, note: Note): Script {
  const chunks = wholeAnswer(marker).split(/(?= )/);
  const faults: [string, Script][] = [
    ["provider 429", { status: 429, retryAfter: 1 }],
    ["provider 5xx", { status: 503 }],
    ["broken stream", { chunks: chunks.slice(0, 3), reset: true }],
  ];
  if (!random.chance(0.06)) return { chunks, intervalMs: random.between(20, 300) };
  const [name, script] = random.pick(faults);
  note(name);
  return script;
}

function platformFault(random: Random, kind: string, note: Note): Fault | null {
  if (kind === "other" || !random.chance(0.06)) return null;
  const fault = random.pick<Fault>(["rate-limit", "server-error", "lost-reply", "lost-reply"]);
  note(`platform ${fault}`);
  return fault;
}

async function makeRequests(
  random: Random,
  chats: ChatStandIn[],
  progress: () => Promise<number>,
  note: Note,
): Promise<{ scenarios: Scenario[]; sent: number }> {
  const places = chats.flatMap((chat) =>
    Array.from({ length: 8 }, () => ({ chat, channel: chat.addChannel() })),
  );
  const scenarios: Scenario[] = [];
  const playing: Promise<void>[] = [];
  let sent = 0;
  const stage: Stage = {
    request(chat, send) {
      sent++;
      send();
      if (!random.chance(0.15)) return;
      note("duplicate event");
      chat.redeliver();
    },
  };
  for (let rounds = 0; (await progress()) < 1; rounds++) {
    if (rounds > 20_000) throw new Error("Quorum stores no requests");
    await sleep(random.between(0, 2000 / SCENARIOS_PER_SECOND));
    const { chat, channel } = random.pick(places);
    if (!chat.connected) continue;
    const marker = `case-${scenarios.length}-`;
    const scenario = { chat, channel, marker, user: chat.addUser({ name: "Asker" }), owed: () => ({}) };
    scenarios.push(scenario);
    playing.push(random.pick(PLAYS)(scenario, stage));
  }
  await Promise.all(playing);
  return { scenarios, sent };
}

async function breakThings(
  random: Random,
  members: Member[],
  outages: Outages,
  progress: () => Promise<number>,
  note: Note,
): Promise<void> {
  const underway: Promise<void>[] = [];
  const planned = Object.entries(outages).map(([name, cause]) => ({
    name,
    cause,
    at: random.between(0.2, 0.8),
  }));
  for (let done = 0; done < 1 || planned.length > 0; done = await progress()) {
    await sleep(random.between(1000, 4000));
    const due = planned.findIndex(({ at }) => at <= done);
    for (const { name, cause } of due < 0 ? [] : planned.splice(due, 1)) {
      note(name);
      underway.push(cause());
    }
    const member = random.pick(members);
    // The gateway is spared half the time, or its lease would seldom be held and little would be sent.
    if (member.busy || (member.role === "gateway" && random.chance(0.5))) continue;
    const freezes = random.chance(0.3);
    note(`${member.role} ${freezes ? "freeze" : "kill"}`);
    member.busy = true;
    const fault = freezes ? member.freeze(FREEZE_MS) : member.kill().then(() => member.start());
    underway.push(
      fault.then(() => {
        member.busy = false;
      }),
    );
  }
  await Promise.all(underway);
}
