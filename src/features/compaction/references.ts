const URL = /https?:\/\/[^\s<>"`|\]]+/g;
const TICKET = /(?<![\w-])(?:[A-Z][A-Z0-9]{1,9}-\d{1,7}|#\d{2,5})(?![\w-])/g;
/** Names of standards and products that look like ticket ids. */
const NOT_A_TICKET = /^(?:UTF|SHA|ISO|GPT|AES|RSA|COVID|UTC|GMT)-/;
const ROOTED_PATH = /^(?:~|\.{1,2})?\/[\w.@-]+\/[\w./@-]+$|^(?:~|\.{1,2})\/[\w.@-]+$|^[A-Za-z]:\\[\w.\\-]+$/;
const RELATIVE_FILE = /^[\w.@/-]*\/[\w.@-]*\.[A-Za-z]\w{0,9}$/;
const MAX_PATH_LENGTH = 300;

/** Returns the URLs, ticket ids and file paths in a text. */
function referencesIn(text: string): string[] {
  const urls = (text.match(URL) ?? []).map(trimUrl);
  const prose = text.replace(URL, " ");
  const tickets = (prose.match(TICKET) ?? []).filter((ticket) => !NOT_A_TICKET.test(ticket));
  const paths = prose
    .split(/[\s"'`()[\]<>,;*]+/)
    .filter((word) => word.length <= MAX_PATH_LENGTH && /[/\\]/.test(word))
    .map((word) => word.replace(/[.:!?]+$/, "").replace(/(:\d+){1,2}$/, ""))
    .filter((word) => ROOTED_PATH.test(word) || RELATIVE_FILE.test(word));
  return [...urls, ...tickets, ...paths];
}

/**
 * Drops trailing sentence punctuation from a URL, but keeps a closing parenthesis that the URL itself opened.
 */
function trimUrl(url: string): string {
  let end = url.length;
  let unopened = url.split(")").length - url.split("(").length;
  while (".,;:!?'*".includes(url.charAt(end - 1)) || (url[end - 1] === ")" && unopened-- > 0)) end--;
  return url.slice(0, end);
}

/**
 * Returns the URLs, ticket ids and file paths that a conversation mentions and its summary (`recap`) does
 * not, newest first.
 */
export function referencesMissingFromRecap(textsOldestFirst: string[], recap: string): string[] {
  const kept = new Set(referencesIn(recap));
  const all = new Set(textsOldestFirst.toReversed().flatMap(referencesIn));
  return [...all].filter((reference) => !kept.has(reference));
}
