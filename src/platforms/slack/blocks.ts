import type { Omission } from "../../domain/content.js";
import { ASKER_MENTION_BLOCK_ID } from "./cards.js";
import { encodeEntities, unescapeSlackMarkdown } from "./escape.js";
import type { SlackBlock, SlackFile } from "./messages.js";

/** Collects the files and the omissions (content that a model cannot be given) found while reading blocks. */
export interface NonTextContent {
  files: SlackFile[];
  omissions: Omission[];
}

type BlockTree = SlackBlock | string | undefined | BlockTree[];
/** Converts one block or element to text, and adds any files and omissions in it to `nonText`. */
type BlockReader = (block: SlackBlock, nonText: NonTextContent) => string;

/** Joins the non-empty texts with line breaks. */
export const joinLines = (texts: (string | undefined)[]): string => texts.filter(Boolean).join("\n");

export const withLabel = (label: string | undefined, value: string | undefined): string =>
  [label, value].filter(Boolean).join(": ");

/**
 * Formats a link as `label (url)`, or as only one of the two if the other is missing or identical. `label`
 * must already be in Slack's encoding; `address` is encoded here.
 */
export function formatLink(label: string | undefined, address: string | undefined): string {
  const url = encodeEntities(address ?? "");
  return label && url && label !== url ? `${label} (${url})` : label || url;
}

export const externalImageOmission = (name: string | undefined): Omission => ({
  what: name ? `the image “${name}”` : "an image",
  why: "it is not stored in Slack",
});

export const videoOmission = (name: string | undefined): Omission => ({
  what: name ? `the video “${name}”` : "a video",
  why: "I cannot watch videos",
});

/**
 * Returns the text and URLs of Block Kit blocks in Slack's encoding (entities and `<@U123>` tokens). Files
 * and omissions found on the way are added to `nonText`.
 */
export function blocksToText(tree: BlockTree, nonText: NonTextContent): string {
  if (!tree) return "";
  // A bare string, unlike a text object, is not in Slack's encoding, so encode it. It may come from one of
  // Quorum's own posts, so first undo the escaping that Quorum adds to keep its posts from notifying anyone.
  if (typeof tree === "string") return encodeEntities(unescapeSlackMarkdown(tree));
  if (Array.isArray(tree)) return joinLines(tree.map((block) => blocksToText(block, nonText)));
  const { type = "", block_id: id } = tree;
  // Skip the mention that Quorum adds to a thread's first message only to make the asker follow the thread.
  if (id === ASKER_MENTION_BLOCK_ID) return "";
  if (Object.hasOwn(READERS_BY_TYPE, type)) return READERS_BY_TYPE[type]?.(tree, nonText) ?? "";
  const text = readGenericBlock(tree, nonText);
  if (!text && type && !TEXT_OPTIONAL_TYPES.test(type))
    nonText.omissions.push({ what: `a part of the kind “${type}”`, why: "Slack gives me no words for it" });
  return text;
}

/**
 * Matches the types of controls and layout blocks, which are not reported as
 * omissions when they have no text.
 */
const TEXT_OPTIONAL_TYPES =
  /^(?:actions|context|section|card|carousel|container|layout|divider|icon|rich_text|raw_text|text|markdown)$|(?:select|picker|input|buttons|checkboxes)$/;

/**
 * The fields in which blocks keep their visible content, in reading order. Block types that Slack adds in
 * future are likely to use the same fields.
 */
const CONTENT_FIELDS = [
  ...["title", "rich_text_title", "name", "label", "subtitle", "hero_image", "text", "body", "description"],
  ...["fields", "elements", "child_blocks", "blocks", "rows", "items", "block", "tasks", "details", "output"],
  ...["sources", "element", "initial_value", "initial_date", "initial_time", "initial_option"],
  ...["initial_options", "hint", "accessory", "actions"],
] as const;

/**
 * Reads a block that has no dedicated reader from its `CONTENT_FIELDS` and URL, or else from its fallback.
 */
function readGenericBlock(block: SlackBlock, nonText: NonTextContent): string {
  const children = CONTENT_FIELDS.map((key) => (block as Record<string, BlockTree>)[key]);
  return formatLink(blocksToText(children, nonText), block.url) || blocksToText(block.fallback, nonText);
}

const readInlineElements: BlockReader = ({ elements = [] }, nonText) =>
  elements.map((block) => blocksToText(block, nonText)).join("");

/** Reads a text object, whose text Slack has already encoded. */
const readEncodedText: BlockReader = ({ text }) => (typeof text === "string" ? text : "");

const readTable: BlockReader = ({ caption, rows = [] }, nonText) => {
  const readCell = (block: SlackBlock): string =>
    blocksToText(block, nonText)
      .replace(/\n+/g, " ")
      // Escape pipes, except inside Slack tokens such as `<url|label>`.
      .replace(/<[^<>]*>|\|/g, (match) => (match === "|" ? "\\|" : match));
  return joinLines([
    blocksToText(caption, nonText),
    ...rows.map((row) => `| ${[row].flat().map(readCell).join(" | ")} |`),
  ]);
};

const readList: BlockReader = ({ elements = [], style, indent = 0, offset = 0 }, nonText) =>
  joinLines(
    elements.map((item, index) => {
      const marker = style === "ordered" ? `${offset + index + 1}.` : "-";
      return `${"  ".repeat(indent)}${marker} ${blocksToText(item, nonText)}`;
    }),
  );

const readImage: BlockReader = ({ title, alt_text: alt, image_url: url, slack_file: file }, nonText) => {
  if (file) nonText.files.push({ id: file.id, url_private: file.url, name: alt || "image" });
  else nonText.omissions.push(externalImageOmission(alt));
  return formatLink(blocksToText([title, alt], nonText), url);
};

const readVideo: BlockReader = (block, nonText) => {
  nonText.omissions.push(videoOmission(block.alt_text));
  return joinLines([
    formatLink(blocksToText(block.title, nonText), block.title_url ?? block.video_url),
    blocksToText([block.description, block.author_name, block.provider_name], nonText),
  ]);
};

const readChart: BlockReader = (
  { title, chart: { segments = [], series = [], axis_config: axes } = {} },
  nonText,
) => {
  const formatPoints = (data: typeof segments): string =>
    data.map(({ label, value }) => `${label} = ${value}`).join(", ");
  const seriesLines = series.map(({ name, data }) => withLabel(name, formatPoints(data)));
  const axisLabels = [axes?.x_label && `x: ${axes.x_label}`, axes?.y_label && `y: ${axes.y_label}`];
  return blocksToText([title, axisLabels, formatPoints(segments), seriesLines], nonText);
};

const readCanvas: BlockReader = ({ text, label, url }, nonText) => {
  nonText.omissions.push({ what: "a linked canvas", why: "I cannot read canvases" });
  return formatLink(blocksToText(text ?? label, nonText), url);
};

const readUserMention: BlockReader = ({ user_id: id }) => `<@${id}>`;

/** Reads a link button. A button without a URL carries no information, and yields no text. */
const readButton: BlockReader = ({ text, url }, nonText) =>
  url ? formatLink(blocksToText(text, nonText), url) : "";

/** Dedicated readers for the block and element types that `readGenericBlock` would read badly. */
const READERS_BY_TYPE: Record<string, BlockReader> = {
  mrkdwn: readEncodedText,
  plain_text: readEncodedText,
  rich_text_section: readInlineElements,
  rich_text_list: readList,
  rich_text_quote: (block, nonText) => readInlineElements(block, nonText).replace(/^/gm, "&gt; "),
  rich_text_preformatted: (block, nonText) => `\`\`\`\n${readInlineElements(block, nonText)}\n\`\`\``,
  user: readUserMention,
  canvas_user_mention: readUserMention,
  channel: ({ channel_id: id }) => `<#${id}>`,
  usergroup: ({ usergroup_id: id }) => `<!subteam^${id}>`,
  broadcast: ({ range }) => `<!${range}>`,
  team: ({ team_id: id = "" }) => id,
  emoji: ({ name }) => `:${name}:`,
  color: ({ value }) => String(value),
  date: ({ fallback, timestamp = 0, url }, nonText) =>
    formatLink(blocksToText(fallback ?? new Date(timestamp * 1000).toJSON(), nonText), url),
  canvas: readCanvas,
  table: readTable,
  data_table: readTable,
  raw_number: ({ text, value }, nonText) => blocksToText(text || String(value ?? ""), nonText),
  action_cell: ({ element, fallback }, nonText) =>
    blocksToText(element, nonText) || blocksToText(fallback, nonText),
  data_visualization: readChart,
  task_card: (block, nonText) =>
    joinLines([readGenericBlock(block, nonText), block.status && `Status: ${block.status}`]),
  // An image in a context block is only an icon, so its alt text is read and the image is not collected.
  context: ({ elements = [] }, nonText) =>
    blocksToText(
      elements.map((block) => (block.type === "image" ? block.alt_text : block)),
      nonText,
    ),
  image: readImage,
  video: readVideo,
  file: (_, nonText) => {
    nonText.omissions.push({ what: "a remote file", why: "it is not stored in Slack" });
    return "";
  },
  button: readButton,
  workflow_button: readButton,
  overflow: ({ options = [] }, nonText) => joinLines(options.map((option) => readButton(option, nonText))),
  context_actions: () => "",
};
