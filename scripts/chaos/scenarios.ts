import { setTimeout as sleep } from "node:timers/promises";
import type { ChatStandIn, VisibleMessage } from "../../test/stand-ins/chat.js";

/** One person doing one thing in a thread of their own, so that every message can be attributed. */
export interface Scenario {
  /** In the thread's first message. */
  marker: string;
  chat: ChatStandIn;
  channel: string;
  user: string;
  /** How long each of its answers is. */
  paragraphs: number;
  /** Its answers are pictures. */
  draws?: boolean;
  /** Whether its person has pressed Allow. */
  allowed?: boolean;
  /** Set if a mention was made while Quorum was down: how many must be stored, though no event came for one. */
  mentions?: number;
  /** The people who have asked for a digest of its channel: one to share, and one in private. */
  digestAskers?: { sharer: string; reader: string };
  /** The endings that its requests are owed, by kind, given which of them were stored. */
  owed(stored: (userId: string) => number): Partial<Record<Kind, number>>;
}

export type Kind = "answer" | "picture" | "ballot" | "merge" | "judging" | "compaction";

export interface Stage {
  /** Counts a request, and sometimes has the platform deliver it twice. */
  request(chat: ChatStandIn, send: () => void): void;
}

/** Adds a scenario that has done nothing yet, with a person of its own. */
export function addScenario(
  scenarios: Scenario[],
  { chat, channel }: Pick<Scenario, "chat" | "channel">,
  paragraphs: number,
): Scenario {
  const marker = `case-${scenarios.length}-`;
  const scenario = {
    chat,
    channel,
    marker,
    paragraphs,
    user: chat.addUser({ name: "Asker" }),
    owed: () => ({}),
  };
  scenarios.push(scenario);
  return scenario;
}

const PATIENCE_MS = 25_000;
/** Each look reads a whole channel, which in a long run costs more than Quorum's own work. */
export const LOOK_MS = 300;

export async function waitToSee(isThere: () => boolean): Promise<boolean> {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(LOOK_MS))
    if (isThere()) return true;
  return false;
}

export function threadsOf({ chat, channel, marker }: Scenario): { id: string; continued: boolean }[] {
  return chat
    .messages(channel)
    .filter(({ text }) => text.includes(marker))
    .map(({ id, text }) => ({ id, continued: text.includes("(continued)") }));
}

export function shownIn(scenario: Scenario, thread: string | undefined): VisibleMessage[] {
  const { chat, channel } = scenario;
  return thread && chat.threads(channel).includes(thread)
    ? chat.messages(channel, thread).filter(({ fromBot }) => fromBot)
    : [];
}

export type Play = (scenario: Scenario, stage: Stage) => Promise<void>;

const chatTwice: Play = async (scenario, { request }) => {
  const { chat, channel, user, marker } = scenario;
  let thread = "";
  scenario.owed = (stored) => ({ answer: stored(user) });
  request(chat, () => {
    thread = chat.say({ user, channel, text: `${marker} first`, mention: true });
  });
  if (!(await waitToSee(() => shownIn(scenario, thread).length > 0))) return;
  request(chat, () => chat.say({ user, channel, thread, text: "and second", mention: true }));
};

const compareAndMerge: Play = async (scenario, { request }) => {
  const { chat, channel, user, marker } = scenario;
  const colleague = chat.addUser({ name: "Colleague" });
  const sceptic = chat.addUser({ name: "Sceptic" });
  scenario.owed = (stored) =>
    stored(user) === 0
      ? {}
      : { answer: 2, merge: Math.min(1, stored(user) - 1 + stored(colleague)), judging: stored(sceptic) };
  request(chat, () => chat.command({ user, channel, line: `/compare --models alpha,beta ${marker} which?` }));
  const ballot = (): VisibleMessage | undefined =>
    shownIn(scenario, threadsOf(scenario)[0]?.id).find(({ buttons }) => buttons.includes("Consolidate"));
  if (!(await waitToSee(() => chat.connected && ballot() !== undefined))) return;
  const message = ballot() as VisibleMessage;
  for (const presser of [user, colleague])
    request(chat, () => chat.press({ user: presser, message, label: "Consolidate" }));
  request(chat, () => chat.press({ user: sceptic, message, label: "Ask the models" }));
};

const askAndDoubt: Play = async (scenario, { request }) => {
  const { chat, channel, user, marker } = scenario;
  const doubters = [chat.addUser({ name: "Colleague" }), chat.addUser({ name: "Sceptic" })];
  let thread = "";
  scenario.owed = (stored) => ({ answer: stored(user) + (doubters.some(stored) ? 2 : 0) });
  request(chat, () => {
    thread = chat.say({ user, channel, text: `${marker} really?`, mention: true });
  });
  const answer = (): VisibleMessage | undefined =>
    shownIn(scenario, thread).find(({ buttons }) => buttons.includes("Second opinion"));
  if (!(await waitToSee(() => chat.connected && answer() !== undefined))) return;
  const message = answer() as VisibleMessage;
  for (const presser of doubters)
    request(chat, () => chat.press({ user: presser, message, label: "Second opinion" }));
};

const compact: Play = async (scenario, { request }) => {
  const { chat, channel, user, marker } = scenario;
  scenario.owed = (stored) => ({ compaction: stored(user) });
  const thread = chat.say({ user, channel, text: `${marker} plans` });
  for (const text of ["Monday?", "Tuesday."]) chat.say({ user, channel, thread, text });
  request(chat, () => chat.say({ user, channel, thread, text: "compact", mention: true }));
};

const payWithTool: Play = async (scenario, { request }) => {
  const { chat, channel, user, marker } = scenario;
  let thread = "";
  scenario.owed = (stored) => ({ answer: Math.min(1, stored(user)) });
  request(chat, () => {
    thread = chat.say({ user, channel, text: `${marker} pay`, mention: true });
  });
  const card = (): VisibleMessage | undefined =>
    shownIn(scenario, thread).find(({ buttons }) => buttons.includes("Allow"));
  if (!(await waitToSee(() => chat.connected && card() !== undefined))) return;
  scenario.allowed = true;
  request(chat, () => chat.press({ user, message: card() as VisibleMessage, label: "Allow" }));
};

const drawTwo: Play = async (scenario, { request }) => {
  const { chat, channel, user, marker } = scenario;
  scenario.draws = true;
  scenario.owed = (stored) => ({ answer: 2 * stored(user) });
  request(chat, () => chat.command({ user, channel, line: `/quorum draw --models pen,ink ${marker} a fox` }));
};

export const PLAYS: Play[] = [
  chatTwice,
  chatTwice,
  payWithTool,
  compareAndMerge,
  compareAndMerge,
  askAndDoubt,
  compact,
  drawTwo,
];

/** Each person's budget covers two of the longest answers, so money that a dead worker still holds is soon missed. */
export async function setBudgets(chat: ChatStandIn, models: string[]): Promise<void> {
  const [user, channel] = [chat.addUser({ name: "Admin", admin: true }), chat.addChannel()];
  const prices = models.map((model) => `models set ${model} context=200k input=1 output=25 tools=yes`);
  const verbs = [...prices, "budget set --everyone 1.70", "budget set 10000", "tools --workspace odd"];
  await waitToSee(() => chat.connected);
  for (const verb of verbs) chat.command({ user, channel, line: `/quorum admin ${verb}` });
  if (!(await waitToSee(() => chat.privateReplies(user).length === verbs.length)))
    throw new Error("The budgets were not set");
}

/** No budget is ever spent, so none may refuse anything. */
export const overBudget = (scenarios: Scenario[]): string[] =>
  saidIn(scenarios).flatMap(({ text }) =>
    text.includes("monthly budget") ? `refused by a budget: ${text}` : [],
  );

const saidIn = (scenarios: Scenario[]): VisibleMessage[] =>
  scenarios.flatMap((scenario) => [
    ...scenario.chat.privateReplies(scenario.user),
    ...shownIn(scenario, threadsOf(scenario)[0]?.id),
  ]);

export function turnedAway(scenarios: Scenario[]): number {
  return saidIn(scenarios).filter(({ body }) => body.includes("could not take that")).length;
}
