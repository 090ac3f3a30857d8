import { DIGEST_SECTIONS, type DigestSection } from "../../domain/digest.js";
import { REPLY_CUT_MARKER } from "../../engine/generate-completion.js";
import { once, yieldingToEventLoop } from "../../support/async.js";
import { truncateLine } from "../../support/text.js";
import { splitIntoPieces } from "../context/recall/passages.js";
import { scoreByKeywords } from "../context/recall/score.js";

const MAX_ITEMS_PER_SECTION = 20;
const MAX_ITEM_LENGTH = 400;
const MAX_SOURCES = 3;

const BULLET = /^\s*(?:[-*+•]|\d{1,2}[.)])\s+/;
/**
 * Matches `[m12]`, `(m12, m15)`, `[m3-m5]` and `[12]`. A bare number in parentheses is taken for prose, and
 * one that touches a word, as in `items[1]`, for code.
 */
const CITATION = /\s*(?:[[【(] ?m|(?<!\w)[[【]#?)\d+(?:\s*(?:[,;&–-]|and)\s*[m#]?\d+)* ?[\]】)]/gi;
/** Matches a Markdown heading, a line in bold, or a line that introduces what follows with a colon. */
const HEADING = /^\s*(?:#{1,6}\s.*|(?:\d\.\s*)?\*\*[^*]+\*\*:?|[^-*+•\s].*:)\s*$/;
/** Matches a line that says nothing, such as "None." or a rule. */
const NOTHING = /^[^\p{L}\p{N}]*(?:(?:none|n\/a|nothing)[^\p{L}\p{N}]*)?$/iu;

/** One point of a digest. `cited` holds the indexes of the messages that it rests on. */
export interface CitedItem {
  section: DigestSection;
  text: string;
  cited: number[];
  /** Set if the model cited no message, and `cited` is the one whose words match best. */
  isCitationGuessed?: true;
}

/**
 * Reduces a model's Markdown to plain text without addresses, so that every link in a digest is Quorum's own.
 * Without a scheme, only a host in lower case counts, which spares "Node.js/TypeScript" and "ASP.NET/C#".
 */
const toPlainText = (markdown: string): string =>
  markdown
    .replace(/!?\[([^[\]]*)\]\([^()\s]*\)/g, "$1")
    .replace(/<?(?:\b[a-z][a-z0-9+.-]{0,20}:\/\/|\bwww\.|\bmailto:)[^\s>]*[^\s>.,;:!?)]>?/gi, "(link)")
    .replace(/(?<![\w./-])(?:[a-z0-9-]{1,63}\.){1,5}(?!js\/)[a-z]{2,20}\/\S*[^\s.,;:!?)]/g, "(link)")
    .replace(/\*\*|`/g, "");

/** Splits a heading such as "### Decisions" or "**Decisions:** We ship." from the start of a line. */
function readHeading(line: string): { section?: DigestSection; rest: string } {
  const [, name = "", rest = ""] = /^[\s#*_\d.•-]*([^:*_]*)[*_]*:?[*_]*(.*)$/.exec(line) ?? [];
  const section = DIGEST_SECTIONS.find((each) => each.toLowerCase() === name.trim().toLowerCase());
  if (section) return { section, rest };
  if (!HEADING.test(line) || line.search(CITATION) >= 0) return { rest: line };
  if (/decisions/i.test(line)) return { section: "Decisions", rest: "" };
  if (/questions/i.test(line)) return { section: "Open questions", rest: "" };
  // Any other line in bold or with a colon only introduces or groups the points of the current section.
  return { section: /^\s*#{1,3}\s/.test(line) ? "Also discussed" : undefined, rest: "" };
}

/**
 * Reads the points out of a model's reply, and drops the citations of messages that do not exist.
 * `emptySections` are those that the model named and left without a point. If the reply was cut off, its
 * last line may be half a sentence and its last section unwritten, so neither counts.
 */
export function parseItems(
  reply: string,
  messageCount: number,
): { items: CitedItem[]; emptySections: DigestSection[] } {
  const items: CitedItem[] = [];
  const named = new Set<DigestSection>();
  let section: DigestSection = "Also discussed";
  const isCutOff = reply.endsWith(REPLY_CUT_MARKER);
  // A model may also copy the marker from the notes on a part.
  const lines = reply.replaceAll(REPLY_CUT_MARKER.trim(), "").trimEnd().split("\n");
  for (const line of isCutOff ? lines.slice(0, -1) : lines) {
    const { section: opened, rest } = readHeading(line.slice(0, 10 * MAX_ITEM_LENGTH));
    if (opened) named.add(opened);
    section = opened ?? section;
    const numbers = (rest.match(CITATION) ?? [])
      .flatMap((citation) => citation.match(/\d+/g) ?? [])
      .map(Number);
    const cited = [...new Set(numbers)]
      .filter((number) => number >= 1 && number <= messageCount)
      .map((number) => number - 1);
    // A citation may have been written as a link, whose address then stands alone in parentheses.
    const text = toPlainText(
      rest
        .replace(BULLET, "")
        .replace(/(?<=\[[m#]?\d+\])\([^()\s]*\)/gi, "")
        .replace(CITATION, ""),
    ).trim();
    if (!NOTHING.test(text))
      items.push({ section, text: truncateLine(text, MAX_ITEM_LENGTH), cited: cited.slice(0, MAX_SOURCES) });
  }
  if (isCutOff) named.delete(section);
  return { items, emptySections: [...named].filter((each) => !items.some((item) => item.section === each)) };
}

/**
 * Makes sure that every point has a message to link to. Small models often cite none, so such a point gets
 * the message whose words match it best. One that matches no message is left out, since nothing supports it.
 */
export async function withCitations(items: CitedItem[], texts: string[]): Promise<CitedItem[]> {
  const loadPieces = once(async () => {
    const pieces = [];
    for await (const [index, text] of yieldingToEventLoop(texts.entries()))
      for (const piece of splitIntoPieces(text)) pieces.push({ ...piece, index });
    return pieces;
  });
  const supported: CitedItem[] = [];
  const firstOf = (section: DigestSection): CitedItem[] =>
    items.filter((item) => item.section === section).slice(0, MAX_ITEMS_PER_SECTION);
  for (const item of DIGEST_SECTIONS.flatMap(firstOf)) {
    if (item.cited.length > 0) {
      supported.push(item);
      continue;
    }
    const pieces = await loadPieces();
    const scores = await scoreByKeywords(pieces, item.text);
    const best = scores.reduce((most, score) => Math.max(most, score), 0);
    const match = best > 0 && pieces[scores.lastIndexOf(best)];
    if (match) supported.push({ ...item, cited: [match.index], isCitationGuessed: true });
  }
  return supported;
}
