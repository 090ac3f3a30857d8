import { setTimeout as sleep } from "node:timers/promises";
import { type Db, type Document, MongoClient } from "mongodb";
import { PLATFORM_NAMES } from "../../src/domain/place.js";
import { waitUntil } from "../../src/support/async.js";
import type { ChatStandIn } from "../../test/stand-ins/chat.js";
import { startDiscord } from "../../test/stand-ins/discord/index.js";
import { startModelServer } from "../../test/stand-ins/models.js";
import { startSlack } from "../../test/stand-ins/slack/index.js";
import { startReplicaSet } from "../../test/support/replica-set.js";
import { SCRATCH } from "../../test/support/scratch.js";
import { type Random, seeded } from "../random.js";
import { paragraphsOf, paragraphsToSplit } from "./answers.js";
import { audit, type Findings } from "./audit.js";
import { DIGEST_REPLY, REMEMBERED_FACT, recallAndDigest } from "./catching-up.js";
import { Member } from "./cluster.js";
import { DELETED_WORD } from "./downtime.js";
import { breakProcesses, causeOutages, modelScript, type Note, platformFault } from "./faults.js";
import { type Charges, misCharges, readCharges } from "./ledger.js";
import { Outages } from "./outages.js";
import { readRequests } from "./requests.js";
import {
  addScenario,
  overBudget,
  PLAYS,
  type Scenario,
  type Stage,
  setBudgets,
  turnedAway,
} from "./scenarios.js";
import { Timeline } from "./timeline.js";
import { misPaid, setUpTools, toolStep } from "./tools.js";

export interface ChaosOptions {
  seed: number;
  /** The run goes on until Quorum has stored this many. */
  requests: number;
  /** How long the platforms are down each time. */
  outageMs: number;
  /** How long the replica set misses its primary before it elects another. */
  electionMs: number;
  /** How many times as often as usual the processes, the database and the platforms fail. */
  harshness?: number;
  /** Passed to Node in every Quorum process. */
  nodeOptions?: string;
}

export interface Report extends Findings {
  sent: number;
  stored: number;
  /** Requests that ended in an error, since they were interrupted too often. */
  givenUp: number;
  /** Times that someone was asked to try again, since the database was away. */
  turnedAway: number;
  /** Mentions that were made while every gateway was down. */
  missedMentions: number;
  /** Writes that only a killed primary had. */
  rolledBack: number;
  /** Crashes, unhandled rejections, and more errors or charges than the faults explain. */
  violations: string[];
  faults: Record<string, number>;
  /** Model calls that got as far as a stream. */
  streamed: number;
  /** Model calls that were given a fact from their channel's memory. */
  recalled: number;
  toolCalls: { read: number; changed: number };
  charges: Charges;
  /** The path of the run's timeline, if anything went wrong. */
  timeline?: string;
}

const MODELS = ["lab:alpha", "lab:beta", "lab:gamma"];
const IMAGE_MODELS = ["lab:pen", "lab:ink"];
const VERDICT = JSON.stringify({ reason: "It is the clearer of the two.", ranking: "1,2" });
const ALL_PLAYS = [...PLAYS, recallAndDigest];
const SCENARIOS_PER_SECOND = 4;
/** A run that has yet to show every kind of ending may store this many times its requests. */
const MOST_OVERRUN = 3;
/** People hold off at this much unfinished work, so that a slow machine makes a run longer, not its queue endless. */
const MOST_UNFINISHED = 100;
/** Or at this share of a short run. Sent all at once, it would be answered after everyone's patience had ended. */
const MOST_UNFINISHED_SHARE = 0.2;
const DRAIN_MS = 120_000;

export async function runChaos({
  seed,
  requests,
  outageMs,
  electionMs,
  harshness = 1,
  nodeOptions = "",
}: ChaosOptions): Promise<Report> {
  const [mongo, models, ...chats] = await Promise.all([
    startReplicaSet({ electionMs, folder: SCRATCH }),
    startModelServer(),
    startSlack({ rateScale: 20 }),
    startDiscord({ rateScale: 20 }),
  ]);
  const tools = setUpTools();
  const env = Object.assign({}, ...chats.map((chat) => chat.env), {
    MONGODB_URI: mongo.uri("chaos"),
    PROVIDER_LAB_BASE_URL: models.url,
    MODELS: MODELS.join(),
    IMAGE_MODELS: IMAGE_MODELS.join(),
    MCP_CONFIG: tools.config,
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
  const timeline = new Timeline();
  const note = (fault: string): void => {
    timeline.add("fault", fault);
    faults[fault] = (faults[fault] ?? 0) + 1;
  };

  try {
    let streamed = 0;
    let calls = 0;
    let recalled = 0;
    const leaks: string[] = [];
    const scenarios: Scenario[] = [];
    const wire = seeded(seed + 1);
    models.respond((request) => {
      const { text, body } = request;
      const scenario = scenarios[Number(/case-(\d+)-/.exec(text)?.[1])] ?? { marker: "", paragraphs: 1 };
      if (text.includes(DELETED_WORD)) leaks.push(`${scenario.marker}: a deleted remark was sent to a model`);
      const isDigest = text.includes("You write the digest");
      if (!isDigest && text.includes(REMEMBERED_FACT)) recalled++;
      const fixedReply = isDigest ? DIGEST_REPLY : body.response_format && VERDICT;
      const script =
        toolStep(request, scenario.marker) ??
        modelScript(fixedReply ? [fixedReply] : paragraphsOf(scenario, calls++), wire, note);
      if (typeof script !== "string" && !script.status) streamed++;
      return script;
    });
    await Promise.all(members.map((member) => member.start()));
    await Promise.all(chats.map((chat) => setBudgets(chat, [...MODELS, ...IMAGE_MODELS])));
    const gateways = members.filter(({ role }) => role === "gateway");
    const outages = new Outages(mongo, chats, gateways, scenarios, outageMs);
    for (const chat of chats)
      chat.inject((call) =>
        outages.arePlatformsDown ? "server-error" : platformFault(wire, call, harshness, note),
      );

    let storedSoFar = 0;
    const progress = async (): Promise<number> => {
      storedSoFar = await client
        .db()
        .collection("requests")
        .countDocuments()
        .catch(() => storedSoFar);
      return storedSoFar / requests;
    };
    const mostUnfinished = Math.min(MOST_UNFINISHED, requests * MOST_UNFINISHED_SHARE);
    const wantsMore = async (): Promise<boolean> => {
      await waitUntil(async () => (await countUnfinished(client.db())) < mostUnfinished, DRAIN_MS, 500);
      const share = await progress();
      if (share < 1) return true;
      // In a short run, faults can cost every one of a kind.
      const { verdicts, pictures, inParts, digests } = audit(scenarios, []);
      return share < MOST_OVERRUN && [verdicts, pictures, inParts, digests, recalled].includes(0);
    };
    const [sent] = await Promise.all([
      makeRequests(seeded(seed + 2), chats, scenarios, wantsMore, note),
      breakProcesses(seeded(seed + 3), members, requests * harshness, progress, note),
      ...outages.kinds.map(({ name, everyRequests, cause }, index) =>
        causeOutages(
          seeded(seed + 4 + index),
          Math.ceil((requests * harshness) / everyRequests),
          progress,
          () => {
            note(name);
            return cause();
          },
        ),
      ),
    ]);

    const open = async (): Promise<Document[]> => {
      const filter = { $or: [{ dueAt: { $exists: true } }, { undelivered: true }] };
      const rows = ["messages", "requests"].map((name) =>
        client.db().collection(name).find(filter).toArray(),
      );
      const gaps = client
        .db()
        .collection("pendingreads")
        .find({ gap: { $exists: true } })
        .toArray();
      return (await Promise.all([...rows, gaps])).flat();
    };
    // Calm for a whole second, since the platforms redeliver what a dead gateway did not acknowledge.
    let calmSince = Date.now();
    await waitUntil(async () => {
      const left = await open().catch(() => null);
      if (left?.length !== 0 || !chats.every((chat) => chat.connected)) calmSince = Date.now();
      return Date.now() - calmSince > 1000;
    }, DRAIN_MS);

    const taken = await readRequests(client, gateways.map(({ log }) => log).join("\n"));
    const findings = audit(scenarios, taken);
    // A message is shown afresh some time after a late edit, and that may fall just now.
    let stillOpen = await open();
    await waitUntil(async () => {
      if (stillOpen.length > 0) stillOpen = await open();
      return stillOpen.length === 0;
    }, 10_000);
    for (const row of stillOpen) findings.stuck.push(`still open: ${JSON.stringify(row)}`);
    const charges = await readCharges(client.db());
    await Promise.all(members.map((member) => member.kill()));
    const violations = [
      ...members.flatMap((member) => member.crashes),
      ...unexplained(findings.errors, faults),
      ...leaks,
      ...overBudget(scenarios),
      ...misPaid(scenarios, tools.calls()),
      ...misCharges(charges, streamed),
    ];
    const called = (tool: string): number => tools.calls().filter((line) => line.startsWith(tool)).length;
    const failed = [findings.lost, findings.duplicated, findings.stuck, violations].flat().length > 0;
    if (failed) {
      for (const { role, logs } of members) timeline.addLog(role, logs.join("\n"));
      for (const chat of chats) timeline.addCalls(chat);
      await timeline.addWrites(client);
    }
    return {
      ...findings,
      timeline: failed ? await timeline.save() : undefined,
      sent,
      stored: taken.length,
      givenUp: taken.filter(({ givenUp }) => givenUp).length,
      turnedAway: turnedAway(scenarios),
      missedMentions: outages.missedMentions,
      rolledBack: outages.rolledBack,
      violations,
      faults,
      streamed,
      recalled,
      toolCalls: { read: called("look"), changed: called("pay") },
      charges,
    };
  } finally {
    await Promise.all(members.map((member) => member.kill()));
    await Promise.all([client.close(), models.stop(), ...chats.map((chat) => chat.stop())]);
    await mongo.stop();
    tools.remove();
  }
}

async function countUnfinished(db: Db): Promise<number> {
  const count = (collection: string, filter: Document = {}): Promise<number> =>
    db
      .collection(collection)
      .countDocuments({ ...filter, dueAt: { $exists: true } })
      .catch(() => 0);
  const [requests, messages] = await Promise.all([
    count("requests"),
    count("messages", { "place.platform": { $in: PLATFORM_NAMES } }),
  ]);
  return requests + messages;
}

function unexplained(errors: number, faults: Record<string, number>): string[] {
  const ofModels = Object.entries(faults).filter(([name]) => /provider|stream/.test(name));
  const explained = ofModels.reduce((sum, [, times]) => sum + times, 0);
  return errors > explained ? [`${errors} errors, where the faults explain ${explained}`] : [];
}

async function makeRequests(
  random: Random,
  chats: ChatStandIn[],
  scenarios: Scenario[],
  wantsMore: () => Promise<boolean>,
  note: Note,
): Promise<number> {
  const places = chats.flatMap((chat) =>
    Array.from({ length: 8 }, () => ({ chat, channel: chat.addChannel() })),
  );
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
  for (let rounds = 0; await wantsMore(); rounds++) {
    if (rounds > 20_000) throw new Error("Quorum stores no requests");
    await sleep(random.between(0, 2000 / SCENARIOS_PER_SECOND));
    const { chat, channel } = random.pick(places);
    if (!chat.connected) continue;
    const scenario = addScenario(
      scenarios,
      { chat, channel },
      random.chance(0.25) ? paragraphsToSplit(chat) : 1,
    );
    // Each comes first once, so that a short run has them all.
    playing.push((ALL_PLAYS[playing.length] ?? random.pick(ALL_PLAYS))(scenario, stage));
  }
  await Promise.all(playing);
  return sent;
}
