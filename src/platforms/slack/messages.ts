import type { SharedFile } from "../../domain/content.js";
import type { Identity } from "./api.js";
import { encodeEntities, unescapeMarkdown } from "./escape.js";

/** A block, or anything nested in one. */
interface Part {
  type?: string;
  text?: string | Part;
  elements?: Part[];
  fields?: Part[];
  rows?: Part[][];
  url?: string;
  name?: string;
  user_id?: string;
}

interface Attachment {
  is_share?: boolean;
  pretext?: string;
  title?: string;
  text?: string;
  fallback?: string;
  fields?: { title?: string; value?: string }[];
  blocks?: Part[];
}

/** What Quorum reads of a message. Events and history give the same fields under many library types. */
export interface SlackMessage {
  ts: string;
  thread_ts?: string;
  subtype?: string;
  text?: string;
  user?: string;
  team?: string;
  user_team?: string;
  bot_id?: string;
  username?: string;
  bot_profile?: { name?: string };
  blocks?: Part[];
  attachments?: Attachment[];
  files?: {
    id: string;
    name?: string;
    title?: string;
    mimetype?: string;
    size?: number;
    url_private?: string;
    mode?: string;
  }[];
  metadata?: { event_payload?: { tag?: string } };
}

const SPOKEN = [undefined, "file_share", "thread_broadcast", "bot_message", "me_message"];
const RUNS_OF_TEXT = ["rich_text_section", "rich_text_preformatted", "rich_text_quote"];

/** As opposed to a notice, such as that someone joined. */
export const isSpoken = (message: SlackMessage): boolean => SPOKEN.includes(message.subtype);

export const isOwn = (message: SlackMessage, self: Identity): boolean =>
  message.user === self.userId || message.bot_id === self.botId;

export const isFromBot = (message: SlackMessage): boolean =>
  Boolean(message.bot_id) || message.user === "USLACKBOT";

export function filesOf({ files = [] }: SlackMessage): SharedFile[] {
  return files
    .filter(({ mode }) => mode !== "tombstone")
    .map((file) => ({
      name: file.name ?? file.title ?? "file",
      mediaType: file.mimetype ?? "application/octet-stream",
      size: file.size ?? 0,
      url: file.url_private ?? "",
    }));
}

/** Still in Slack's encoding. A bot's `text` is often a mere summary of its blocks and attachments. */
export function wordsOf(message: SlackMessage): string {
  const { text = "", blocks = [], attachments = [] } = message;
  const fromBot = isFromBot(message);
  // A person's attachments are link previews, unless they forwarded a message.
  const attached = attachments.filter((attachment) => fromBot || attachment.is_share).map(attachmentText);
  return lines([(fromBot && lines(blocks.map(partText))) || text, ...attached]);
}

const lines = (texts: (string | undefined)[]): string => texts.filter(Boolean).join("\n");

function attachmentText({ pretext, title, text, fallback, fields = [], blocks = [] }: Attachment): string {
  const pairs = fields.map((field) => [field.title, field.value].filter(Boolean).join(": "));
  return lines([pretext, title, text, ...pairs, ...blocks.map(partText)]) || (fallback ?? "");
}

function partText(part: Part): string {
  const { type = "", text, elements = [], fields = [], rows } = part;
  if (type === "actions") return "";
  if (type === "user") return `<@${part.user_id}>`;
  if (type === "emoji") return `:${part.name}:`;
  if (type === "link") return `<${encodeEntities([part.url, text].filter(Boolean).join("|"))}>`;
  if (rows) return lines(rows.map((row) => row.map(partText).join(" | ")));
  if (typeof text === "string") {
    return type === "mrkdwn" || type === "plain_text" ? text : encodeEntities(unescapeMarkdown(text));
  }
  const children = [...(text ? [text] : []), ...fields, ...elements].map(partText);
  return RUNS_OF_TEXT.includes(type) ? children.join("") : lines(children);
}
