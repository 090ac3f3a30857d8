import { createWholeWordMatcher } from "../../db/messages/loose-words.js";
import { idOfMemory } from "../../domain/mirror.js";
import { termsOf } from "../../domain/search-terms.js";
import type { RequestContext } from "../../engine/request-context.js";
import { type ConfirmedMessages, confirmRemembered } from "../mirror/confirm.js";

/**
 * Lists the newest chat messages in the channel's memory that hold all of the words. What the memory has from
 * stored conversations is left to the search of those.
 */
export async function listRememberedMatches(
  { services, place }: RequestContext,
  words: string[],
  limit: number,
): Promise<ConfirmedMessages> {
  const { mirrors, mirrorSearch } = services.store;
  const memory = !place.privateThread && (await mirrors.get(idOfMemory(place)));
  if (!memory) return { messages: [], uncheckedCount: 0 };
  const hasAllWords = createWholeWordMatcher(words);
  // The index holds Chinese and Japanese as pairs of characters, so it cannot narrow the search by a single
  // one.
  const terms = termsOf(words.join(" ")).filter((term) => !/^\p{sc=Han}$/u.test(term));
  const ids: string[] = [];
  for await (const { _id, text } of mirrorSearch.streamWithAllTerms(memory._id, terms))
    if (hasAllWords(text) && ids.push(_id) === limit) break;
  const { messages, uncheckedCount } = await confirmRemembered(services, memory, ids);
  // The check may have found an edit.
  return { messages: messages.filter(({ text }) => hasAllWords(text)), uncheckedCount };
}
