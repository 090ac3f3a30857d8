import type { VisibleMessage } from "../chat.js";
import { markdownLinks } from "../links.js";
import { BOT, type Message } from "./world.js";

const INVISIBLE = /[\u200b\u2061-\u2064]/g;
const HEADING = /^-# \*\*(.*)\*\*[\u2061-\u2064]*(?:\n|$)/;
const LINK = /^\[(.*)\]\(https:\S+\)$/;

const unwrapLinks = (text: string) =>
  text.replace(/```[\s\S]+?```|`[^`]+`|<(https?:\/\/[^\s>]+)>/g, (found, url) => url ?? found);
const plain = (text: string) =>
  text.replace(/\\(\W|_)|<(https?:\/\/[^\s>]+)>/g, "$1$2").replace(INVISIBLE, "");

export function viewOf({
  id,
  channel,
  author,
  content,
  embeds,
  components,
  files,
  edits,
  postedAt,
  updatedAt,
}: Message): VisibleMessage {
  const [headingLine = "", headingText = ""] = (author === BOT && HEADING.exec(content)) || [];
  const heading = plain(headingText);
  const body = unwrapLinks(content.slice(headingLine.length)).replace(INVISIBLE, "");
  const smallPrint = embeds.flatMap(({ description = "" }) => description.split("\n"));
  const notes = smallPrint.filter((line) => !LINK.test(line)).map(plain);
  const links = smallPrint.filter((line) => LINK.test(line)).flatMap(markdownLinks);
  const bodyLinks = markdownLinks(body);
  const buttons = components.flatMap((row) => row.components.map(({ label }) => label));
  return {
    id,
    channel: channel.parent?.id ?? channel.id,
    thread: channel.parent ? channel.id : null,
    fromBot: author === BOT,
    ...{ heading, body, notes, links, bodyLinks, buttons, edits, postedAt, updatedAt },
    text: [heading, body, ...notes, ...links.map(({ label }) => label), ...buttons]
      .filter(Boolean)
      .join("\n"),
    files: files.map(({ name, bytes, altText }) => ({
      name,
      altText,
      bytes,
      content: Buffer.from(bytes).toString(),
    })),
  };
}
