import type { VisibleMessage } from "../chat.js";
import { markdownLinks } from "../links.js";
import { outsideCode, textOf } from "./rules.js";
import { type Block, BOT_USER, type Message } from "./workspace.js";

const views = new WeakMap<Message, VisibleMessage>();

export const encode = (text: string) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const decode = (text: string) =>
  text.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
const seen = (text: string) => text.replaceAll("\u200b", "");

/** Slack's client folds away those past the fifth in a block. */
export const buttonsOf = (message: Message) =>
  (message.blocks ?? []).flatMap((block) =>
    block.type === "actions" ? (block.elements ?? []).slice(0, 5) : [],
  );

/** Kept until the next edit, since tests poll. */
export function view(message: Message): VisibleMessage {
  const known = views.get(message);
  if (known?.edits === message.edits) return known;
  const fresh = render(message);
  views.set(message, fresh);
  return fresh;
}

function render(message: Message): VisibleMessage {
  const blocks = message.blocks ?? [];
  const lines = (id: string) =>
    (blocks.find((block) => block.block_id === id)?.elements ?? []).map((line) => seen(decode(textOf(line))));
  const heading = lines("heading").join("");
  const notes = lines("notes");
  const body = seen(blocks.length > 0 ? blocks.map(bodyOf).join("") : decode(message.text));
  const buttons = buttonsOf(message).map((button) => seen(decode(textOf(button))));
  const links = lines("link").map((line) => {
    const [, url = "", label = ""] = /^<([^|]*)\|(.*)>$/s.exec(line) ?? [];
    return { label, url };
  });
  const bodyLinks = blocks.flatMap((block) =>
    block.type === "markdown" ? markdownLinks(bodyOf(block)) : [],
  );
  const { ts: id, channel, thread, edits, postedAt, updatedAt } = message;
  return {
    ...{ id, channel, thread, heading, body, notes, links, bodyLinks, buttons, edits, postedAt, updatedAt },
    fromBot: message.user === BOT_USER,
    text: [heading, body, ...notes, ...lines("link"), ...buttons].filter(Boolean).join("\n"),
    files: message.files
      .filter(({ stub }) => stub?.mode !== "tombstone")
      .map(({ name, bytes, altText }) => ({ name, altText, bytes, content: Buffer.from(bytes).toString() })),
  };
}

function bodyOf(block: Block) {
  if (block.type === "markdown") return outsideCode(textOf(block), (prose) => prose.replaceAll("&lt;", "<"));
  return block.type === "section" ? decode(textOf(block)) : "";
}
