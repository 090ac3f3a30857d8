import { LIMITS } from "../../domain/limits.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Services } from "../../engine/services.js";
import type { FileContent } from "../../files/content.js";
import { type FetchedLink, fetchLink, NEEDS_LOGIN } from "../../files/links/fetch-link.js";
import { findLinks } from "../../files/links/find-links.js";
import { pluralize, truncateLine } from "../../support/text.js";
import { type GatheredContent, gatherFileContent, mergeGathered, omittedContent } from "./gather.js";

/**
 * How many links are named individually. The rest are only counted, so that notes do not crowd out the
 * answer.
 */
const MAX_NAMED_LINKS = 6;

const MAX_STORED_LINKS = 100;
const LOGIN_PATH = /\/(log[-_]?in|sign[-_]?in|sso|authorize)(\/|\.|$)/i;
const PASSWORD_FIELD = /<input\b[^<>]{0,500}\btype=["']?password/i;
/** A page with more tokens than this has real content, even if it also has a login form. */
const LOGIN_PAGE_TOKENS = 200;
/** How much of a page is searched for a password field. */
const LOGIN_PAGE_BYTES = 1024 * 1024;

/** Fetches the first few links in the text that the asker typed. The other links get a note instead. */
export async function gatherLinks(ctx: RequestContext, text: string): Promise<GatheredContent> {
  const links = findLinks(text);
  const maxOpened = ctx.services.config.linkHosts.length > 0 ? LIMITS.links : 0;
  if (maxOpened > 0 && links.length > 0) await ctx.countTowardRateLimit();
  const why =
    maxOpened > 0
      ? `only the first ${maxOpened} links of a message are opened`
      : "it was not opened, since LINK_HOSTS is not set";
  const named = links
    .slice(0, MAX_NAMED_LINKS)
    .map((link, index) => (index < maxOpened ? gatherLink(ctx, link) : omittedContent(linkName(link), why)));
  const rest =
    links.length > MAX_NAMED_LINKS
      ? [omittedContent(pluralize(links.length - MAX_NAMED_LINKS, "more link"), why)]
      : [];
  return mergeGathered([...(await Promise.all(named)), ...rest]);
}

/** Returns a URL for display, without its credentials or fragment. */
export const linkName = ({ origin, pathname, search }: URL): string =>
  truncateLine(origin + pathname + search, 200);

async function gatherLink({ services }: RequestContext, link: URL): Promise<GatheredContent> {
  const content = await readLink(services, link);
  const transcribe = async () => ({ why: "a recording is transcribed only if it is attached" });
  return gatherFileContent(content, { name: linkName(link), kind: "link" }, { transcribe });
}

/**
 * Fetches and parses a page, if `LINK_HOSTS` allows its host. A page that asks for a login counts as
 * unreadable.
 */
export async function readLink(
  { config, files }: Services,
  link: URL,
  timeoutMs?: number,
): Promise<FileContent> {
  const fetched = await fetchLink(link, config.linkHosts, timeoutMs);
  if ("why" in fetched) return { kind: "unreadable", why: fetched.why };
  const { bytes, url, contentType } = fetched;
  const needsLogin: FileContent = { kind: "unreadable", why: NEEDS_LOGIN };
  // `url` is the address after redirects, so this catches a redirect to a login page.
  if (LOGIN_PATH.test(url.pathname) && !LOGIN_PATH.test(link.pathname)) return needsLogin;
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  const page = /html/i.test(contentType) ? { url: url.href } : undefined;
  const content = await files.read(bytes, { page, charset });
  return page && isLoginForm(fetched, content) ? needsLogin : content;
}

/**
 * Returns the URLs in a text, to be stored in a message's `links`. A model's page reader tool may open those.
 */
export const linksToStore = (text: string): string[] =>
  findLinks(text)
    .slice(0, MAX_STORED_LINKS)
    .map(({ href }) => href);

function isLoginForm({ bytes }: FetchedLink, content: FileContent): boolean {
  if (content.kind === "text" && content.tokens > LOGIN_PAGE_TOKENS) return false;
  return PASSWORD_FIELD.test(Buffer.from(bytes.subarray(0, LOGIN_PAGE_BYTES)).toString("latin1"));
}
