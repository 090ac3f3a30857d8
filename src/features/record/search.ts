import type { VisibleMessage } from "../../domain/blind.js";
import { scopeOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { formatDateTime, inlineCode } from "../../support/text.js";
import { speakerLabel } from "./speaker.js";

const PAGE_SIZE = 8;
const MAX_QUERY_LENGTH = 200;
const CHARACTERS_BEFORE_MATCH = 50;
const EXCERPT_LENGTH = 160;

/**
 * Finds the messages that contain every word of the query, and returns one page of them as Markdown, newest
 * first. Searches only the channel or private thread that the request came from.
 */
export async function searchMessages(
  { services, place, platform }: RequestContext,
  query: string,
  page: number,
): Promise<string> {
  if (query.length > MAX_QUERY_LENGTH)
    throw new UserError(`A search may have ${MAX_QUERY_LENGTH} characters.`);
  const terms = parseSearchTerms(query);
  if (terms.length === 0)
    throw new UserError(`${inlineCode(query)} has no word to search for. Give letters or digits.`);

  const skip = (page - 1) * PAGE_SIZE;
  const hits = await services.store.messages.listMatching(
    place.workspaceId,
    scopeOf(place),
    terms,
    skip,
    PAGE_SIZE + 1,
  );
  if (hits.length === 0)
    return `Nothing${page > 1 ? " more" : ""} matches ${inlineCode(query)} in the conversations here. Only whole words match, and all must appear.`;
  const lines = hits.slice(0, PAGE_SIZE).map((hit) => {
    const url = hit.place.threadId && platform.linkTo(hit.place);
    return `- ${inlineCode(speakerLabel(hit))} · ${formatDateTime(hit.createdAt)}${url ? ` · [open](${url})` : ""}\n  ${formatExcerpt(hit, terms)}`;
  });
  const more = hits.length > PAGE_SIZE ? `\n\nFor more, search again with \`--page ${page + 1}\`.` : "";
  return `Matches for ${inlineCode(query)}, newest first${page > 1 ? `, page ${page}` : ""}:\n${lines.join("\n")}${more}`;
}

/** Returns a short piece of the message around the first term found. */
function formatExcerpt({ text }: VisibleMessage, terms: string[]): string {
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
