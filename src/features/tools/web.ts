import { ENGINES, type Hit, QUERY, searchWeb } from "../../connectors/search.js";
import type { SearchSettings } from "../../domain/service-settings.js";
import type { CitedSource } from "../../domain/sources.js";
import { type ToolCallNote, WEB } from "../../domain/tool.js";
import type { History } from "../../engine/history.js";
import type { FileContent } from "../../files/content.js";
import { once } from "../../support/async.js";
import { linksIn, readLink } from "../attachments/links.js";
import type { Journal } from "./journal.js";
import { meterOf, searchMeter } from "./offer.js";
import { failure, type Tool, toStored, withinLimit } from "./tool.js";

export const SEARCH_TOOL = "search_web";
const SEARCH_LABEL = "web search";
export const PAGE_TOOL = "read_page";
/** How many of the thread's latest messages are searched for URLs that the page reader may open. */
const RECENT_MESSAGES = 500;

/** Searches the web through the gate, which checks and bills the call. */
export const searchWebTool = (
  journal: Journal,
  engine: SearchSettings,
  query: string,
): Promise<Hit[] | { why: string }> =>
  journal.use({ tool: WEB, meter: searchMeter(engine), purpose: "search" }, (signal) =>
    searchWeb(engine, query, signal),
  );

/** Fetches a page through the gate, which checks and records the call. */
export const readPageTool = (
  journal: Journal,
  url: string,
  timeoutMs?: number,
): Promise<FileContent | { why: string }> =>
  journal.use({ tool: WEB, meter: meterOf("search:page"), purpose: "search" }, () =>
    readLink(journal.run.services, new URL(url), timeoutMs),
  );

/** Returns what the web searches among these calls would cost in dollars, if every one were billed. */
export const costOfSearches = (engine: SearchSettings | undefined, calls: ToolCallNote[] = []): number =>
  engine ? calls.filter(({ tool }) => tool === SEARCH_LABEL).length * ENGINES[engine.engine].price : 0;

export const writeSource = ({ number, title, url }: CitedSource, text: string): string =>
  `[${number}] ${title ? `${title} · ` : ""}${url}\n${text}`;

const oneText = (name: string, description: string): Tool["schema"] => ({
  type: "object",
  properties: { [name]: { type: "string", description } },
  required: [name],
});

export function searchTool(journal: Journal, engine: SearchSettings): Tool {
  return {
    name: SEARCH_TOOL,
    label: SEARCH_LABEL,
    description: "Searches the web, and returns numbered results with an extract of each.",
    schema: oneText("query", `What to search for, in at most ${QUERY.words} words`),
    readOnly: true,
    refusal: ({ query }) => (typeof query === "string" && query.trim() ? undefined : 'it needs a "query"'),
    async call({ query }) {
      const found = await searchWebTool(journal, engine, String(query));
      if ("why" in found) return failure(found.why);
      if (found.length === 0) return { text: "[Nothing was found.]", trouble: "nothing was found" };
      const hits = await journal.numbered(found);
      return {
        text: hits.map((hit) => writeSource(hit, hit.extract)).join("\n\n"),
        sources: hits.map(({ extract: _, ...source }) => source),
      };
    },
  };
}

/** Returns a URL in normal form and without its fragment. Undefined if the value is not a URL. */
function addressOf(url: unknown): string | undefined {
  if (typeof url !== "string" || !URL.canParse(url)) return undefined;
  return Object.assign(new URL(url), { hash: "" }).href;
}

/**
 * Creates the page reader tool. A URL can smuggle conversation text out, so the tool opens only URLs that a
 * person wrote or a search returned, and none that a model, a page or another tool made up.
 */
export function pageTool(journal: Journal): Tool {
  const known = once(() => addressesIn(journal.run.history));
  return {
    name: PAGE_TOOL,
    label: "page reader",
    description:
      "Returns a web page's text. It opens only an address that a person wrote here or a search returned, exactly as given.",
    schema: oneText("url", "The page's whole address"),
    readOnly: true,
    async refusal({ url }, { sources }) {
      const address = addressOf(url);
      if (!address) return 'it needs a whole address as "url"';
      const given = [...sources.map((source) => source.url), ...(await known())];
      return given.map(addressOf).includes(address)
        ? undefined
        : "no person wrote that address, and no search returned it";
    },
    async call(input, { sources }) {
      const url = addressOf(input.url) ?? "";
      const page = await readPageTool(journal, url);
      if ("why" in page) return failure(page.why);
      if (page.kind === "audio" || (page.kind === "text" && !page.text)) return failure("it holds no text");
      const [source = { url }] = await journal.numbered([
        sources.find((each) => addressOf(each.url) === url) ?? { url },
      ]);
      const read =
        page.kind === "text" ? withinLimit(page.text) : { text: "[An image.]", images: toStored([page]) };
      return { ...read, text: writeSource(source, read.text), sources: [source] };
    },
  };
}

/**
 * Lists the URLs that people wrote in the thread, its pins and its instructions, and those that searches gave
 * its answers.
 */
async function addressesIn(history: History): Promise<string[]> {
  const [{ pins }, settings] = await Promise.all([history.conversation(), history.settings()]);
  const addresses = [settings.at("channel", "instructions") ?? "", ...pins.map(({ text }) => text)].flatMap(
    linksIn,
  );
  let seen = 0;
  for await (const message of history.newestFirst()) {
    if (message.kind === "user") addresses.push(...(message.links ?? []));
    if (message.kind === "answer")
      addresses.push(...(message.sources ?? []).flatMap(({ url, number }) => (number ? url : [])));
    if (++seen === RECENT_MESSAGES) break;
  }
  return addresses;
}
