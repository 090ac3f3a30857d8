import type { VisibleMessage } from "../../test/stand-ins/chat.js";
import { type Kind, type Scenario, shownIn, threadsOf } from "./scenarios.js";

/** It names its scenario, so that an answer in the wrong thread is noticed. */
export const wholeAnswer = (marker: string): string => `One two three four five six seven ${marker} END`;

export interface Findings {
  lost: string[];
  duplicated: string[];
  stuck: string[];
  /** Endings that are errors, which the promise allows. */
  errors: number;
}

function kindOf({ heading, body, buttons }: VisibleMessage): Kind | undefined {
  if (heading === "Consolidated answer") return "merge";
  if (heading === "Compaction") return "compaction";
  if (buttons.includes("Consolidate in new thread")) return "ballot";
  // Discord shows a reply to a mention in the thread; it is no ending.
  return /database is unavailable|is already/.test(body) ? undefined : "answer";
}

const isWorking = ({ notes, buttons }: VisibleMessage): boolean =>
  buttons.includes("Stop") || notes.some((note) => note.endsWith("…"));
const isError = ({ buttons }: VisibleMessage): boolean => buttons.includes("Retry");

/** Compares what people can see with what they are owed. It goes by the chat, not by Quorum's own records. */
export function audit(scenarios: Scenario[], stored: (userId: string) => number): Findings {
  const findings: Findings = { lost: [], duplicated: [], stuck: [], errors: 0 };
  for (const scenario of scenarios) {
    const threads = threadsOf(scenario);
    const own = threads.filter(({ continued }) => !continued);
    const shown = shownIn(scenario, own[0]?.id);
    const tally = (what: string, seen: number, least: number, most = least): void => {
      const detail = `${scenario.marker}: ${seen} ${what}, owed ${least}: ${JSON.stringify(shown.map(({ text }) => text))}`;
      for (let n = seen; n < least; n++) findings.lost.push(detail);
      for (let n = most; n < seen; n++) findings.duplicated.push(detail);
    };
    const of = (kind: Kind): VisibleMessage[] => shown.filter((message) => kindOf(message) === kind);
    const owed = scenario.owed(stored);

    tally("threads", own.length, 0, 1);
    tally(
      "ballots",
      of("ballot").length,
      owed.answer === 2 && shown[0]?.heading && !shown.some(isError) ? 1 : 0,
      1,
    );
    for (const kind of ["answer", "merge", "compaction"] as const)
      tally(`${kind}s`, of(kind).length, owed[kind] ?? 0);
    const continued = threads.filter(({ continued }) => continued);
    const compacted = of("compaction").filter((message) => !isError(message) && !isWorking(message)).length;
    tally("new threads", continued.length, compacted);
    const recaps = continued.flatMap(({ id }) => shownIn(scenario, id));
    tally("recaps", recaps.length, compacted);

    for (const message of [...of("answer"), ...of("merge"), ...recaps]) {
      const excused = isError(message) || isWorking(message) || message.buttons.includes("Show original");
      if (!excused && message.body !== wholeAnswer(scenario.marker))
        findings.lost.push(`${scenario.marker}: incomplete: ${message.text}`);
    }
    findings.stuck.push(...shown.filter(isWorking).map(({ text }) => `${scenario.marker}: ${text}`));
    findings.errors += shown.filter(isError).length;
  }
  return findings;
}
