import PostalMime, { type Address, type Attachment, type Email } from "postal-mime";
import { type Extract, joined } from "./extract.js";
import { readHtml } from "./html.js";
import { readText } from "./text.js";

/** What opens each mail of a mailbox file. */
const SEPARATOR = /^From \S+ +\w{3} \w{3} .*\d{4}\r?\n(?=[\w-]+:)/m;
const HEADER_BLOCK = /^(?:[\w-]+:.*\r?\n(?:[ \t].*\r?\n)*)+/gm;
const CHARSET = /^content-type:(?:.|\r?\n[ \t])*?charset\s*=\s*"?([\w.:-]+)/im;
const ENCRYPTED = /^(multipart\/encrypted|application\/(x-)?pkcs7-mime)/i;
const SIGNATURE = /^application\/(pgp|(x-)?pkcs7)-signature$/;

/** A saved mail, or a mailbox of them, as a mail program shows it. Its attachments are read as files of their own. */
export async function readMail(bytes: Buffer): Promise<Extract> {
  const { text: source, caveats } = sourceOf(bytes);
  const mails: Extract[] = [];
  for (const raw of source.startsWith("From ") ? source.split(SEPARATOR).filter(Boolean) : [source])
    mails.push(await readOne(raw));
  const files = mails.flatMap(({ unopened }) => unopened?.files ?? []);
  return { ...joined([{ text: "", caveats }, ...mails]), unopened: { files } };
}

/** Its bytes, one to a character. Each part names its own charset, unless none does or an editor has saved it anew. */
function sourceOf(bytes: Buffer): Extract {
  const asSent = /charset/i.test(bytes.toString("latin1"));
  const decoded = asSent ? undefined : readText(bytes);
  const source = (decoded ? Buffer.from(decoded.text) : bytes)
    .toString("latin1")
    .replace(/^(\xef\xbb\xbf)?\s*/, "");
  return {
    text: source.includes("\n") ? source : source.replaceAll("\r", "\n"),
    caveats: decoded?.caveats ?? [],
  };
}

async function readOne(raw: string): Promise<Extract> {
  const mail = await PostalMime.parse(Buffer.from(raw, "latin1"));
  const headerOf = (name: string): string => mail.headers.find(({ key }) => key === name)?.value ?? "";
  const encrypted = ENCRYPTED.test(headerOf("content-type"));
  const attached = (encrypted ? [] : mail.attachments).filter(({ mimeType }) => !SIGNATURE.test(mimeType));
  const charsets = attached.length > 0 ? await declaredCharsets(raw) : undefined;
  const files = attached.map((file) => ({
    name: nameOf(file),
    bytes: Buffer.from(file.content as ArrayBuffer),
    charset: charsets?.get(nameOf(file)),
  }));

  const header = Object.entries({
    From: people([mail.from ?? []].flat()),
    To: people(mail.to),
    Cc: people(mail.cc),
    // As its sender wrote it, with their time zone.
    Date: headerOf("date"),
    Subject: mail.subject,
    Attachments: files.map(({ name }) => name).join(", "),
  }).flatMap(([name, value]) => (value ? `${name}: ${value}` : []));
  const { text, caveats } = bodyOf(mail);

  const boundary = /^multipart\/.*boundary="?([^";]+)/is.exec(headerOf("content-type"))?.[1]?.trim();
  if (encrypted) caveats.push("it is encrypted or sealed, so only its sender and subject are read");
  else if (boundary && !raw.includes(`--${boundary}--`))
    caveats.push("it is damaged, and its end may be missing");
  if (text.includes("\ufffd")) caveats.push("some of its letters are damaged");
  return { text: `${header.join("\n")}\n\n${text}`.trim(), caveats, unopened: { files } };
}

/** By the attachment's name. postal-mime drops a part's charset, so each header that has one is parsed by itself. */
async function declaredCharsets(raw: string): Promise<Map<string, string | undefined>> {
  const charsets = new Map<string, string | undefined>();
  for (const [header] of raw.matchAll(HEADER_BLOCK)) {
    const charset = CHARSET.exec(header)?.[1]?.toLowerCase();
    if (!charset) continue;
    const { attachments } = await PostalMime.parse(Buffer.from(`${header}\n`, "latin1"));
    // Namesakes that disagree are left to the guess.
    for (const name of attachments.map(nameOf))
      charsets.set(name, !charsets.has(name) || charsets.get(name) === charset ? charset : undefined);
  }
  return charsets;
}

/** People see the HTML. The plain text beside it may only say so, and loses its tables. */
function bodyOf({ html = "", text = "" }: Email): Extract {
  const rich = readHtml(html, { mayLayOut: true });
  return rich.text.replace(/\[Picture[^\]]*\]/g, "").trim() || !text
    ? rich
    : { text: text.trim(), caveats: [] };
}

const nameOf = ({ filename, mimeType }: Attachment): string => filename || `an attachment (${mimeType})`;

const people = (addresses: Address[] = []): string =>
  addresses
    .flatMap((address) => address.group ?? address)
    .map(({ name, address }) => (name && address ? `${name} <${address}>` : name || address))
    .join(", ");
