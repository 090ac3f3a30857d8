import { type Block, type Content, type Element, Refused, type TextObject } from "./workspace.js";

const TOKEN = /<(?:@[UW][A-Z0-9]+|!(?:here|channel|everyone|group|subteam\^\w+))(?:\|[^>]*)?>/g;
const BARE = /(?<![\w/])@(?:here|channel|everyone)\b/g;
const FENCED = /^ {0,3}(`{3,}|~{3,})[^\n]*\n[\s\S]*?(?:^ {0,3}\1[`~]* *$|(?![\s\S]))/gm;
const TABLE = /^.*\|.*\n[ |:]*-[ |:-]*(?:\n.*\|.*)+/gm;
const HEADING_OR_RULE = /^ {0,3}(?:#{1,6} .*|(?:[-*_] *){3,})$/gm;

export const textOf = ({ text }: Block | Element) => (typeof text === "string" ? text : (text?.text ?? ""));

export const hasRichText = ({ blocks = [] }: Content) =>
  blocks.some(({ type }) => type === "markdown" || type === "rich_text");

function demand(condition: unknown, code = "invalid_blocks"): asserts condition {
  if (!condition) throw new Refused(code);
}

/** Throws what Slack would answer to this message. */
export function checkContent({ text, blocks = [], metadata }: Content, isUpdate: boolean) {
  demand(text || blocks.length > 0, "no_text");
  demand(text.length <= (isUpdate ? 4000 : 40_000), "msg_too_long");
  demand(
    !metadata || (/^\w+$/.test(metadata.event_type) && metadata.event_payload),
    "invalid_metadata_format",
  );
  demand(Array.isArray(blocks));
  blocks.forEach(checkBlock);
  demand(isUnique(blocks.map((block) => block.block_id)));
  demand(isUnique(blocks.flatMap((block) => block.elements ?? []).map((element) => element.action_id)));
  const markdown = blocks.filter((block) => block.type === "markdown").map(textOf);
  demand(markdown.join("").length <= 12_000, "msg_blocks_too_long");
  demand(blocks.length - markdown.length + markdown.reduce((sum, md) => sum + expandedBlocks(md), 0) <= 50);
}

function isUnique(ids: (string | undefined)[]) {
  const given = ids.filter((id) => id !== undefined);
  return new Set(given).size === given.length && given.every((id) => id.length <= 255);
}

function checkBlock(block: Block) {
  const elements = block.elements ?? [];
  if (block.type === "markdown") demand(typeof block.text === "string" && block.text.trim());
  else if (block.type === "rich_text") demand(elements.length >= 1);
  else if (block.type === "section") checkText(block.text, 3000);
  else if (block.type === "context") {
    demand(elements.length >= 1 && elements.length <= 10);
    for (const element of elements) checkText(element as TextObject, 3000);
  } else if (block.type === "actions") {
    demand(elements.length >= 1 && elements.length <= 25);
    for (const { type, text, value = "", style = "primary" } of elements) {
      checkText(text, 75, ["plain_text"]);
      demand(type === "button" && value.length <= 2000 && ["primary", "danger"].includes(style));
    }
  } else demand(block.type === "divider");
}

function checkText(object: Block["text"], max: number, types = ["plain_text", "mrkdwn"]) {
  demand(typeof object === "object" && types.includes(object.type));
  demand(object.text.length >= 1 && object.text.length <= max);
}

/** Each heading, rule and table becomes a block, and so does each run of text between them. */
function expandedBlocks(markdown: string) {
  const prose = markdown.replace(FENCED, "code");
  const tables = prose.includes("|") ? (prose.match(TABLE) ?? []) : [];
  demand(tables.length <= 1);
  for (const table of tables) {
    const rows = table.split("\n");
    const columns = rows[1]?.match(/-+/g)?.length ?? 0;
    demand(rows.length - 1 <= 100 && columns <= 20 && table.length <= 10_000);
  }
  const runs = (tables[0] ? prose.replace(tables[0], "---") : prose).split(HEADING_OR_RULE);
  return runs.length - 1 + runs.filter((run) => run.trim()).length;
}

/** Takes the worst case of what Slack leaves unsaid: tokens are live in code too, and bare `@here` in prose. */
export function liveMentions({ text, blocks = [] }: Content) {
  const found: string[] = [...(text.match(TOKEN) ?? [])];
  for (const part of blocks.flatMap((block): (Block | Element)[] => [block, ...(block.elements ?? [])])) {
    const object = (typeof part.text === "object" ? part.text : part) as TextObject;
    if (object.type !== "markdown" && object.type !== "mrkdwn") continue;
    found.push(...(object.text.match(TOKEN) ?? []));
    if (object.verbatim || !object.text.includes("@")) continue;
    const prose = object.text.replace(FENCED, "").replace(/`[^`\n]+`/g, "");
    found.push(...(prose.match(BARE) ?? []));
  }
  return found;
}

/** Applies `change` to what is not code. */
export function outsideCode(markdown: string, change: (prose: string) => string) {
  let result = "";
  let from = 0;
  for (const code of markdown.matchAll(new RegExp(`${FENCED.source}|\`[^\`\\n]+\``, "gm"))) {
    result += change(markdown.slice(from, code.index)) + code[0];
    from = code.index + code[0].length;
  }
  return result + change(markdown.slice(from));
}
