import { Defuddle } from "defuddle/node";
import { parseHTML } from "linkedom";
import type { WebPageSource } from "../content.js";
import { type ExtractedText, UnreadableFileError } from "./extract.js";
import { readText } from "./text.js";

/**
 * Captures the charset in a `<meta>` tag, unless it is UTF-16: a page whose tag can be read as ASCII is not
 * in UTF-16. Browsers ignore that label too.
 */
const META_CHARSET = /<meta[^>]+charset\s*=\s*["']?(?!utf-?16)([\w-]+)/i;
const LOGIN_TITLE = /^(sign|log)[ -]?(in|on)\b|[-|·–:] (sign|log)[ -]?in$/i;
/**
 * A page with a login form counts as a login page only if its text is shorter than this, because an article
 * may have such a form beside it.
 */
const MAX_LOGIN_PAGE_LENGTH = 600;

/**
 * Extracts a web page's main text as Markdown, under its title. Throws for a login page or a page without
 * text.
 */
export async function readWebPage(
  bytes: Buffer,
  { url }: WebPageSource,
  charset?: string,
): Promise<ExtractedText> {
  const declared = charset ?? META_CHARSET.exec(bytes.toString("latin1", 0, 4096))?.[1];
  const { text: html, caveats } = readText(bytes, declared);
  const { document } = parseHTML(withDocumentTags(html));
  const asksToLogIn =
    document.querySelector("input[type=password i]") !== null ||
    (document.querySelector("form") !== null && LOGIN_TITLE.test(document.title.trim()));
  // Otherwise a notice such as "Turn on JavaScript" would pass for the page's text.
  for (const element of document.querySelectorAll("noscript")) element.remove();

  // `useAsync` is off because it lets Defuddle request the page's content from other sites.
  const { title, content } = await Defuddle(document, url, {
    markdown: true,
    useAsync: false,
    removeImages: true,
  });
  const text = content.trim();
  // The targets of Markdown links do not count towards the length.
  if (asksToLogIn && text.replace(/\]\([^)]*\)/g, "").length < MAX_LOGIN_PAGE_LENGTH) {
    throw new UnreadableFileError("it is a login page");
  }
  if (!text) throw new UnreadableFileError("the page holds no text (it may need JavaScript)");
  return { text: title ? `# ${title}\n\n${text}` : text, caveats };
}

/** Adds missing `html` and `body` tags. HTML may omit them, but linkedom does not supply them. */
function withDocumentTags(html: string): string {
  if (/<body[\s>]/i.test(html)) return /<html[\s>]/i.test(html) ? html : `<html>${html}</html>`;
  const title = /<title[\s>][^<]*<\/title>/i.exec(html)?.[0] ?? "";
  const body = html.replace(title, "").replace(/<(!doctype|\/?html|\/?head)(\s[^>]*)?>/gi, "");
  return `<html><head>${title}</head><body>${body}</body></html>`;
}
