import type { ChatStandIn, VisibleMessage } from "../../test/stand-ins/chat.js";
import type { Scenario } from "./scenarios.js";

type Shape = Pick<Scenario, "marker" | "paragraphs">;

const FILLER = "One two three four five six seven eight nine ten. ".repeat(8);

/** Enough for two messages on Slack, and three on Discord. */
export const paragraphsToSplit = (chat: ChatStandIn): number => ("DISCORD_TOKEN" in chat.env ? 10 : 30);

/** Each names its scenario, model call and place, so that a part which strays, repeats or is stale is noticed. */
export const paragraphsOf = ({ marker, paragraphs }: Shape, call: number): string[] =>
  Array.from({ length: paragraphs }, (_, n) => `${marker} call-${call}- paragraph ${n}: ${FILLER}END`);

export const brief = (text: string): string => text.replaceAll(FILLER, "");

const callOf = ({ body }: VisibleMessage): number => Number(/call-(\d+)-/.exec(body)?.[1]);

/** Notes and buttons are on an answer's last message. */
export const isLeadingPart = (message: VisibleMessage): boolean =>
  message.notes.length + message.buttons.length === 0 && !Number.isNaN(callOf(message));

/** Read in the chat's order, each answer's messages must spell what its model wrote, and no part may be left over. */
export function checkParts(
  scenario: Shape,
  shown: VisibleMessage[],
  endings: { last: VisibleMessage; whole: boolean }[],
): { lost: string[]; duplicated: string[]; inParts: number } {
  const found = { lost: [] as string[], duplicated: [] as string[], inParts: 0 };
  const describe = (what: string, parts: VisibleMessage[]): string =>
    `${scenario.marker}: ${what}: ${JSON.stringify(parts.map(({ text }) => brief(text)))}`;
  for (const { last, whole } of endings) {
    const call = callOf(last);
    if (!whole && Number.isNaN(call)) continue;
    const parts = shown.filter((part) => part === last || (isLeadingPart(part) && callOf(part) === call));
    const read = parts.flatMap(({ body }) => body.split(/\n+/));
    const written = paragraphsOf(scenario, call);
    const fits = whole ? read.join() === written.join() : written.join().startsWith(read.join());
    const numbered = parts.every(
      ({ heading }, n) => !heading || Number(/\(part (\d+)\)$/.exec(heading)?.[1] ?? 1) === n + 1,
    );
    if (new Set(read).size < read.length) found.duplicated.push(describe("a part twice", parts));
    else if (!fits || !numbered) found.lost.push(describe("incomplete", parts));
    else if (whole && parts.length > 1) found.inParts++;
  }
  const ended = endings.map(({ last }) => callOf(last));
  for (const part of shown.filter(isLeadingPart))
    if (!ended.includes(callOf(part))) found.duplicated.push(describe("a part left over", [part]));
  return found;
}
