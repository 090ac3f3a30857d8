import { scopeOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { formatDateTime, inlineCode } from "../../support/text.js";
import { listRememberedMatches } from "../memory/search.js";
import { uncheckedNote } from "../mirror/confirm.js";
import { speakerLabel } from "./speaker.js";

const PAGE_SIZE = 8;
const MAX_QUERY_LENGTH = 200;
const CHARACTERS_BEFORE_MATCH = 50;
const EXCERPT_LENGTH = 160;

interface Hit {
  speaker: string;
  sentAt: Date;
  text: string;
  url: string | null;
}

/**
 * Finds the messages that contain every word of the query, and returns one page of them as Markdown, newest
 * first. Searches only the channel, with its memory, or the private thread that the request came from.
 */
export async function searchMessages(ctx: RequestContext, query: string, page: number): Promise<string> {
  const { services, place, platform } = ctx;
  if (query.length > MAX_QUERY_LENGTH)
    throw new UserError(`A search may have ${MAX_QUERY_LENGTH} characters.`);
  const terms = parseSearchTerms(query);
  if (terms.length === 0)
    throw new UserError(`${inlineCode(query)} has no word to search for. Give letters or digits.`);

  const skip = (page - 1) * PAGE_SIZE;
  // One hit beyond the page shows whether there is another.
  const wanted = skip + PAGE_SIZE + 1;
  const [stored, remembered] = await Promise.all([
    services.store.messages.listMatching(place.workspaceId, scopeOf(place), terms, wanted),
    listRememberedMatches(ctx, terms, wanted),
  ]);
  const hits: Hit[] = [
    ...stored.map((hit) => ({
      speaker: speakerLabel(hit),
      sentAt: hit.createdAt,
      text: hit.text,
      url: hit.place.threadId && platform.linkTo(hit.place),
    })),
    ...remembered.messages
      .filter(({ messageId }) => !stored.some(({ _id }) => _id === messageId))
      .map(({ author, sentAt, text, threadId, chatId }) => ({
        speaker: author?.name ?? "Quorum",
        sentAt,
        text,
        url: platform.linkTo({ ...place, threadId }, chatId),
      })),
  ]
    .sort((a, b) => +b.sentAt - +a.sentAt)
    .slice(skip, wanted);
  const unchecked =
    remembered.uncheckedCount > 0
      ? `\n\n${uncheckedNote(remembered.uncheckedCount)} Search again in a minute.`
      : "";
  if (hits.length === 0)
    return `Nothing${page > 1 ? " more" : ""} matches ${inlineCode(query)} in the conversations here. Only whole words match, and all must appear.${unchecked}`;
  const lines = hits
    .slice(0, PAGE_SIZE)
    .map(
      ({ speaker, sentAt, text, url }) =>
        `- ${inlineCode(speaker)} · ${formatDateTime(sentAt)}${url ? ` · [open](${url})` : ""}\n  ${formatExcerpt(text, terms)}`,
    );
  const more = hits.length > PAGE_SIZE ? `\n\nFor more, search again with \`--page ${page + 1}\`.` : "";
  return `Matches for ${inlineCode(query)}, newest first${page > 1 ? `, page ${page}` : ""}:\n${lines.join("\n")}${more}${unchecked}`;
}

/** Returns a short piece of the message around the first term found. */
function formatExcerpt(text: string, terms: string[]): string {
  const lower = text.toLowerCase();
  const match = terms.map((term) => lower.indexOf(term.toLowerCase())).find((index) => index >= 0) ?? 0;
  if (match <= CHARACTERS_BEFORE_MATCH) return inlineCode(text, EXCERPT_LENGTH);
  const space = text.indexOf(" ", match - CHARACTERS_BEFORE_MATCH);
  return inlineCode(`…${text.slice(space >= 0 && space < match ? space + 1 : match)}`, EXCERPT_LENGTH);
}

/** Splits a query into words, without the quotes and punctuation around them. */
export function parseSearchTerms(query: string): string[] {
  return query
    .split(/[\s"“”\\]+/)
    .map((term) => term.replace(/^[-'‘(]+|[.,;:!?'’)]+$/g, ""))
    .filter((term) => /[\p{L}\p{N}]/u.test(term));
}
