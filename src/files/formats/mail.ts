import PostalMime, { type Address, type Attachment, type Email } from "postal-mime";
import { type ExtractedText, joinExtracts } from "./extract.js";
import { htmlToMarkdown } from "./html.js";
import { readText } from "./text.js";

/** Matches the line that starts each mail in an mbox file. */
const MBOX_SEPARATOR = /^From \S+ +\w{3} \w{3} .*\d{4}\r?\n(?=[\w-]+:)/m;
/** Matches a run of header lines with their indented continuations, such as the headers of one MIME part. */
const HEADER_BLOCK = /^(?:[\w-]+:.*\r?\n(?:[ \t].*\r?\n)*)+/gm;
const CHARSET = /^content-type:(?:.|\r?\n[ \t])*?charset\s*=\s*"?([\w.:-]+)/im;
const ENCRYPTED = /^(multipart\/encrypted|application\/(x-)?pkcs7-mime)/i;
const SIGNATURE = /^application\/(pgp|(x-)?pkcs7)-signature$/;

/**
 * Converts a saved mail or a mailbox to the text that a mail program would show. Attachments are returned as
 * inner files, to be read separately.
 */
export async function readMail(bytes: Buffer): Promise<ExtractedText> {
  const { text: source, caveats } = decodeSource(bytes);
  const mails: ExtractedText[] = [];
  for (const raw of source.startsWith("From ") ? source.split(MBOX_SEPARATOR).filter(Boolean) : [source])
    mails.push(await readSingleMail(raw));
  const files = mails.flatMap(({ pending }) => pending?.files ?? []);
  return { ...joinExtracts([{ text: "", caveats }, ...mails]), pending: { files } };
}

/**
 * Returns the mail's source as Latin-1, one character per byte, so that each MIME part can later be decoded
 * with the charset that it declares. If the word "charset" is not in the bytes, either the mail declares none
 * or an editor has saved it as UTF-16. The file's encoding is then detected, and the whole file is first
 * converted to UTF-8.
 */
function decodeSource(bytes: Buffer): ExtractedText {
  const declaresCharset = /charset/i.test(bytes.toString("latin1"));
  const decoded = declaresCharset ? undefined : readText(bytes);
  const source = (decoded ? Buffer.from(decoded.text) : bytes)
    .toString("latin1")
    .replace(/^(\xef\xbb\xbf)?\s*/, "");
  return {
    text: source.includes("\n") ? source : source.replaceAll("\r", "\n"),
    caveats: decoded?.caveats ?? [],
  };
}

/** Converts one mail to its main headers and its body. `raw` has one character per byte. */
async function readSingleMail(raw: string): Promise<ExtractedText> {
  const mail = await PostalMime.parse(Buffer.from(raw, "latin1"));
  const headerOf = (name: string): string => mail.headers.find(({ key }) => key === name)?.value ?? "";
  const isEncrypted = ENCRYPTED.test(headerOf("content-type"));
  const attached = (isEncrypted ? [] : mail.attachments).filter(({ mimeType }) => !SIGNATURE.test(mimeType));
  const charsets = attached.length > 0 ? await declaredCharsets(raw) : undefined;
  const files = attached.map((file) => ({
    name: nameOf(file),
    bytes: Buffer.from(file.content as ArrayBuffer),
    charset: charsets?.get(nameOf(file)),
  }));

  const header = Object.entries({
    From: formatAddresses([mail.from ?? []].flat()),
    To: formatAddresses(mail.to),
    Cc: formatAddresses(mail.cc),
    // Use the raw header, which keeps the sender's time zone.
    Date: headerOf("date"),
    Subject: mail.subject,
    Attachments: files.map(({ name }) => name).join(", "),
  }).flatMap(([name, value]) => (value ? `${name}: ${value}` : []));
  const { text, caveats } = extractBody(mail);

  const boundary = /^multipart\/.*boundary="?([^";]+)/is.exec(headerOf("content-type"))?.[1]?.trim();
  if (isEncrypted) caveats.push("it is encrypted or sealed, so only its sender and subject are read");
  // A complete multipart mail ends with its boundary followed by two hyphens.
  else if (boundary && !raw.includes(`--${boundary}--`))
    caveats.push("it is damaged, and its end may be missing");
  if (text.includes("\ufffd")) caveats.push("some of its letters are damaged");
  return { text: `${header.join("\n")}\n\n${text}`.trim(), caveats, pending: { files } };
}

/**
 * Maps each attachment's name to its declared charset. postal-mime drops a part's charset, so each header
 * block that has one is parsed separately.
 */
async function declaredCharsets(raw: string): Promise<Map<string, string | undefined>> {
  const charsets = new Map<string, string | undefined>();
  for (const [header] of raw.matchAll(HEADER_BLOCK)) {
    const charset = CHARSET.exec(header)?.[1]?.toLowerCase();
    if (!charset) continue;
    const { attachments } = await PostalMime.parse(Buffer.from(`${header}\n`, "latin1"));
    // If attachments with the same name declare different charsets, leave their encoding to be guessed.
    for (const name of attachments.map(nameOf))
      charsets.set(name, !charsets.has(name) || charsets.get(name) === charset ? charset : undefined);
  }
  return charsets;
}

/**
 * Extracts a mail's body, preferring the HTML version, which is what recipients see. The plain-text version
 * has no tables, and may say only that the mail should be viewed as HTML.
 */
function extractBody({ html = "", text = "" }: Email): ExtractedText {
  const fromHtml = htmlToMarkdown(html, { mayHaveLayoutTables: true });
  // `htmlToMarkdown` writes each image as "[Picture: ALT]". HTML with nothing else counts as empty.
  return fromHtml.text.replace(/\[Picture[^\]]*\]/g, "").trim() || !text
    ? fromHtml
    : { text: text.trim(), caveats: [] };
}

const nameOf = ({ filename, mimeType }: Attachment): string => filename || `an attachment (${mimeType})`;

const formatAddresses = (addresses: Address[] = []): string =>
  addresses
    .flatMap((address) => address.group ?? address)
    .map(({ name, address }) => (name && address ? `${name} <${address}>` : name || address))
    .join(", ");
