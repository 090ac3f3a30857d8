import type { VisibleMessage } from "../../test/stand-ins/chat.js";
import { brief, checkParts, isLeadingPart } from "./answers.js";
import { listCatchingUp } from "./catching-up.js";
import type { Taken } from "./requests.js";
import { type Kind, type Scenario, shownIn, threadsOf, turnedAway } from "./scenarios.js";

export interface Findings {
  lost: string[];
  duplicated: string[];
  stuck: string[];
  /** Endings that are errors, which the promise allows. */
  errors: number;
  /** Answers that were whole, and took several messages. */
  inParts: number;
  verdicts: number;
  pictures: number;
  digests: number;
}

const saysGivenUp = ({ body }: VisibleMessage): boolean => body.includes("while handling that");

function kindOf(message: VisibleMessage): Kind | undefined {
  const { heading, body, buttons } = message;
  if (isLeadingPart(message) || saysGivenUp(message)) return undefined;
  if (heading.startsWith("Consolidated answer")) return "merge";
  if (heading === "The models' verdict") return "judging";
  if (heading === "Compaction") return "compaction";
  if (buttons.includes("Side by side")) return "ballot";
  if (message.files.length > 0 || body.includes("I could not send")) return "picture";
  // The caption of an upload that was taken only without it.
  if (/^Picture [A-D]$/.test(body)) return undefined;
  // Discord shows a reply to a mention in the thread; it is no ending.
  return /database is unavailable|request is saved|is already|no longer waits/.test(body)
    ? undefined
    : "answer";
}

const isWorking = ({ notes, buttons }: VisibleMessage): boolean =>
  buttons.includes("Stop") || notes.some((note) => note.endsWith("…"));
const isError = ({ buttons }: VisibleMessage): boolean => buttons.includes("Retry");

const isAsking = ({ buttons }: VisibleMessage): boolean => buttons.includes("Allow");

function countByUser(taken: Taken[]): (userId: string) => number {
  const counts = new Map<string, number>();
  for (const { request } of taken) counts.set(request.user.id, (counts.get(request.user.id) ?? 0) + 1);
  return (userId) => counts.get(userId) ?? 0;
}

function wasToldOfGivingUp(scenarios: Scenario[], { request: { place, user } }: Taken): boolean {
  const { chat } = scenarios.find(({ channel }) => channel === place.channelId) as Scenario;
  return [...chat.privateReplies(user.id), ...chat.messages(place.channelId, place.threadId)].some(
    saysGivenUp,
  );
}

/** Compares what people can see with what they are owed. It goes by the chat, not by Quorum's own records. */
export function audit(scenarios: Scenario[], taken: Taken[]): Findings {
  const findings: Findings = {
    lost: [],
    duplicated: [],
    stuck: [],
    errors: 0,
    inParts: 0,
    verdicts: 0,
    pictures: 0,
    digests: 0,
  };
  for (const each of taken)
    if (each.givenUp && !wasToldOfGivingUp(scenarios, each))
      findings.lost.push(`given up in silence: ${JSON.stringify(each.request)}`);
  // A request that was given up may have started its work before that.
  const stored = countByUser(taken);
  const carriedOut = countByUser(taken.filter(({ givenUp, turnedAway }) => !givenUp && !turnedAway));
  for (const scenario of scenarios) {
    const threads = threadsOf(scenario);
    const own = threads.filter(({ continued }) => !continued);
    const shown = shownIn(scenario, own[0]?.id);
    const tally = (what: string, seen: number, least: number, most = least): void => {
      const texts = [...shown, ...scenario.chat.privateReplies(scenario.user)].map(({ text }) => brief(text));
      const detail = `${scenario.marker}: ${seen} ${what}, owed ${least}: ${JSON.stringify(texts)}`;
      for (let n = seen; n < least; n++) findings.lost.push(detail);
      for (let n = most; n < seen; n++) findings.duplicated.push(detail);
    };
    const of = (kind: Kind): VisibleMessage[] => shown.filter((message) => kindOf(message) === kind);
    const [owed, allowed] = [scenario.owed(carriedOut), scenario.owed(stored)];

    tally("threads", own.length, 0, 1);
    if (scenario.mentions)
      tally("stored mentions", stored(scenario.user) + turnedAway([scenario]), scenario.mentions, Infinity);
    tally(
      "ballots",
      of("ballot").length,
      (owed.answer ?? 0) >= 2 && shown.some(({ heading }) => heading) && !shown.some(isError) ? 1 : 0,
      1,
    );
    for (const kind of ["answer", "merge", "judging", "compaction"] as const)
      tally(`${kind}s`, of(kind).length, owed[kind] ?? 0, allowed[kind] ?? 0);
    const drawn = scenario.draws ? of("answer").filter((card) => !isError(card) && !isWorking(card)) : [];
    tally("pictures", of("picture").length, drawn.length);
    const names = of("picture").flatMap(({ files }) => files.map(({ name }) => name));
    tally("pictures of one name", names.length - new Set(names).size, 0);
    findings.pictures += names.length;

    if (scenario.digestAskers) {
      const { sharer, reader } = scenario.digestAskers;
      const { announcements, posted, toSharer, toReader } = listCatchingUp(scenario);
      tally("announcements of memory", announcements.length, 0, 1);
      tally(
        "shared digests",
        posted.length + Math.min(1, toSharer.length),
        carriedOut(sharer),
        stored(sharer),
      );
      // A private reply cannot be looked for, so it may come twice.
      tally("private digests", Math.min(1, toReader.length), carriedOut(reader), stored(reader));
      findings.stuck.push(...posted.filter(isWorking).map(({ text }) => `${scenario.marker}: ${text}`));
      findings.digests += [...posted, ...toReader.slice(0, 1)].filter(
        ({ bodyLinks }) => bodyLinks.length > 0,
      ).length;
      findings.errors += [...posted, ...toReader.slice(0, 1)].filter(isError).length;
    }

    const continued = threads.filter(({ continued }) => continued);
    const compacted = of("compaction").filter((message) => !isError(message) && !isWorking(message)).length;
    tally("new threads", continued.length, compacted);
    const carried = continued.flatMap(({ id }) => shownIn(scenario, id));
    const recaps = carried.filter((message) => !isLeadingPart(message));
    tally("recaps", recaps.length, compacted);

    const endings = [...of("answer"), ...of("merge"), ...recaps]
      .filter((last) => !last.buttons.includes("Show original") && !drawn.includes(last))
      .map((last) => ({ last, whole: !isError(last) && !isWorking(last) && !isAsking(last) }));
    const parts = checkParts(scenario, [...shown, ...carried], endings);
    findings.lost.push(...parts.lost);
    findings.duplicated.push(...parts.duplicated);
    findings.inParts += parts.inParts;
    findings.stuck.push(...shown.filter(isWorking).map(({ text }) => `${scenario.marker}: ${brief(text)}`));
    if (carriedOut(scenario.user) > 1 && shown.some(isAsking))
      findings.stuck.push(`${scenario.marker}: it still asks after Allow`);
    findings.verdicts += of("judging").filter((card) => !isError(card) && !isWorking(card)).length;
    findings.errors += shown.filter(isError).length;
  }
  return findings;
}
