import type { Omission } from "../../domain/content.js";
import { FOLLOWER_BLOCK } from "./cards.js";
import { encodeEntities, unescapeMarkdown } from "./escape.js";
import type { SlackBlock, SlackFile } from "./messages.js";

/** What a walk comes across that is not words. */
export interface Finds {
  files: SlackFile[];
  gaps: Omission[];
}

type Nested = SlackBlock | string | undefined | Nested[];
type Reader = (part: SlackBlock, finds: Finds) => string;

export const lines = (texts: (string | undefined)[]): string => texts.filter(Boolean).join("\n");

export const labelled = (label: string | undefined, value: string | undefined): string =>
  [label, value].filter(Boolean).join(": ");

/** `label` is in Slack's encoding already. */
export function linked(label: string | undefined, address: string | undefined): string {
  const url = encodeEntities(address ?? "");
  return label && url && label !== url ? `${label} (${url})` : label || url;
}

export const pictureGap = (name: string | undefined): Omission => ({
  what: name ? `the image “${name}”` : "an image",
  why: "it is not stored in Slack",
});

export const videoGap = (name: string | undefined): Omission => ({
  what: name ? `the video “${name}”` : "a video",
  why: "I cannot watch videos",
});

/** The words and addresses of blocks, in Slack's encoding. */
export function blockText(nested: Nested, finds: Finds): string {
  if (!nested) return "";
  if (typeof nested === "string") return encodeEntities(unescapeMarkdown(nested));
  if (Array.isArray(nested)) return lines(nested.map((part) => blockText(part, finds)));
  const { type = "", block_id: id } = nested;
  if (id === FOLLOWER_BLOCK) return "";
  if (Object.hasOwn(READERS, type)) return READERS[type]?.(nested, finds) ?? "";
  const text = anyText(nested, finds);
  if (!text && type && !MAY_BE_EMPTY.test(type))
    finds.gaps.push({ what: `a part of the kind “${type}”`, why: "Slack gives me no words for it" });
  return text;
}

/** Controls and frames, which hide nothing when they have no words. */
const MAY_BE_EMPTY =
  /^(?:actions|context|section|card|carousel|container|layout|divider|icon|rich_text|raw_text|text|markdown)$|(?:select|picker|input|buttons|checkboxes)$/;

/** Where blocks keep what they show, in the order of reading. A new kind of block is likely to use the same. */
const SHOWN = [
  ...["title", "rich_text_title", "name", "label", "subtitle", "hero_image", "text", "body", "description"],
  ...["fields", "elements", "child_blocks", "blocks", "rows", "items", "block", "tasks", "details", "output"],
  ...["sources", "element", "initial_value", "initial_date", "initial_time", "initial_option"],
  ...["initial_options", "hint", "accessory", "actions"],
] as const;

function anyText(part: SlackBlock, finds: Finds): string {
  const shown = SHOWN.map((key) => (part as Record<string, Nested>)[key]);
  return linked(blockText(shown, finds), part.url) || blockText(part.fallback, finds);
}

const run: Reader = ({ elements = [] }, finds) => elements.map((part) => blockText(part, finds)).join("");

const asWritten: Reader = ({ text }) => (typeof text === "string" ? text : "");

const table: Reader = ({ caption, rows = [] }, finds) => {
  const cell = (part: SlackBlock): string =>
    blockText(part, finds)
      .replace(/\n+/g, " ")
      .replace(/<[^<>]*>|\|/g, (found) => (found === "|" ? "\\|" : found));
  return lines([
    blockText(caption, finds),
    ...rows.map((row) => `| ${[row].flat().map(cell).join(" | ")} |`),
  ]);
};

const list: Reader = ({ elements = [], style, indent = 0, offset = 0 }, finds) =>
  lines(
    elements.map((item, index) => {
      const marker = style === "ordered" ? `${offset + index + 1}.` : "-";
      return `${"  ".repeat(indent)}${marker} ${blockText(item, finds)}`;
    }),
  );

const image: Reader = ({ title, alt_text: alt, image_url: url, slack_file: file }, finds) => {
  if (file) finds.files.push({ id: file.id, url_private: file.url, name: alt || "image" });
  else finds.gaps.push(pictureGap(alt));
  return linked(blockText([title, alt], finds), url);
};

const video: Reader = (part, finds) => {
  finds.gaps.push(videoGap(part.alt_text));
  return lines([
    linked(blockText(part.title, finds), part.title_url ?? part.video_url),
    blockText([part.description, part.author_name, part.provider_name], finds),
  ]);
};

const chart: Reader = ({ title, chart: { segments = [], series = [], axis_config: axes } = {} }, finds) => {
  const points = (data: typeof segments): string =>
    data.map(({ label, value }) => `${label} = ${value}`).join(", ");
  const plotted = series.map(({ name, data }) => labelled(name, points(data)));
  const named = [axes?.x_label && `x: ${axes.x_label}`, axes?.y_label && `y: ${axes.y_label}`];
  return blockText([title, named, points(segments), plotted], finds);
};

const canvas: Reader = ({ text, label, url }, finds) => {
  finds.gaps.push({ what: "a linked canvas", why: "I cannot read canvases" });
  return linked(blockText(text ?? label, finds), url);
};

const user: Reader = ({ user_id: id }) => `<@${id}>`;

/** A button says something only if it leads somewhere. */
const button: Reader = ({ text, url }, finds) => (url ? linked(blockText(text, finds), url) : "");

/** The kinds that `anyText` would not read well. */
const READERS: Record<string, Reader> = {
  mrkdwn: asWritten,
  plain_text: asWritten,
  rich_text_section: run,
  rich_text_list: list,
  rich_text_quote: (part, finds) => run(part, finds).replace(/^/gm, "&gt; "),
  rich_text_preformatted: (part, finds) => `\`\`\`\n${run(part, finds)}\n\`\`\``,
  user,
  canvas_user_mention: user,
  channel: ({ channel_id: id }) => `<#${id}>`,
  usergroup: ({ usergroup_id: id }) => `<!subteam^${id}>`,
  broadcast: ({ range }) => `<!${range}>`,
  team: ({ team_id: id = "" }) => id,
  emoji: ({ name }) => `:${name}:`,
  color: ({ value }) => String(value),
  date: ({ fallback, timestamp = 0, url }, finds) =>
    linked(blockText(fallback ?? new Date(timestamp * 1000).toJSON(), finds), url),
  canvas,
  table,
  data_table: table,
  raw_number: ({ text, value }, finds) => blockText(text || String(value ?? ""), finds),
  action_cell: ({ element, fallback }, finds) => blockText(element, finds) || blockText(fallback, finds),
  data_visualization: chart,
  task_card: (part, finds) => lines([anyText(part, finds), part.status && `Status: ${part.status}`]),
  // In a context block, an image is an icon.
  context: ({ elements = [] }, finds) =>
    blockText(
      elements.map((part) => (part.type === "image" ? part.alt_text : part)),
      finds,
    ),
  image,
  video,
  file: (_, finds) => {
    finds.gaps.push({ what: "a remote file", why: "it is not stored in Slack" });
    return "";
  },
  button,
  workflow_button: button,
  overflow: ({ options = [] }, finds) => lines(options.map((option) => button(option, finds))),
  context_actions: () => "",
};
