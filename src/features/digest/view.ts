import { DIGEST_SECTIONS, type DigestContent, type DigestSource } from "../../domain/digest.js";
import type { Digest } from "../../domain/message.js";
import { hasFailed } from "../../domain/message-guards.js";
import { channelOf } from "../../domain/place.js";
import { failedWorkView } from "../../engine/failed-work-view.js";
import type { ViewContext } from "../../engine/view-context.js";
import type { Card } from "../../platforms/platform.js";
import { escapeMarkdown, inlineCode, pluralize, truncateLine } from "../../support/text.js";
import { answerFooter } from "../conversations/answer-view.js";
import { formatLocalTime } from "./time-zone.js";

/**
 * Whether a digest is posted in the channel. A shared one waits until its period has been read, since bad
 * input is for the asker alone to hear of. A scheduled one has no asker, so its failure is posted too.
 */
export const isDigestPosted = (digest: Digest): boolean =>
  digest.audience !== "asker" &&
  (digest.hasBegun === true || (digest.audience === "schedule" && (hasFailed(digest) || digest.round > 0)));

export const describeDigestPeriod = ({ since, timeZone }: Pick<Digest, "since" | "timeZone">): string =>
  `since ${formatLocalTime(since, timeZone)} (${timeZone})`;

export function digestView(digest: Digest, context: ViewContext): Card {
  const { _id, status, content, messageCount = 0, notes = [], progress, author, audience, focus } = digest;
  const heading = `Digest ${describeDigestPeriod(digest)}`;
  if (hasFailed(digest)) return { heading, ...failedWorkView(digest, context) };
  if (status !== "complete")
    return {
      heading,
      body: "",
      notes: [`${progress || "Reading the channel"}…`],
      buttons: [context.button("stop", _id)],
      live: true,
    };
  if (!content) return { heading, body: "Nobody has written here in that time.", notes };
  return {
    heading,
    body: formatContent(digest, content, context),
    notes: [
      `Covers ${pluralize(messageCount, "message")}, with thread replies and without my own posts.`,
      ...notes,
      ...(focus ? [`Focus: ${truncateLine(focus, 200)}`] : []),
      ...(audience === "channel" ? [`Shared by ${author.name}.`] : []),
      ...answerFooter(digest),
    ],
  };
}

function formatContent(
  { place, audience, author }: Digest,
  { items, emptySections, mentions, mentionCount }: DigestContent,
  { linkTo }: ViewContext,
): string {
  const link = ({ threadId, chatId }: DigestSource, label = "open"): string =>
    `[${label}](${linkTo({ ...channelOf(place), threadId }, chatId)})`;
  const section = (title: string, lines: string[]): string =>
    `### ${title}\n${lines.map((line) => `- ${line}`).join("\n") || "None."}`;
  const sections = DIGEST_SECTIONS.flatMap((title) => {
    const lines = items
      .filter((item) => item.section === title)
      .map(({ text, sources, isCitationGuessed }) => {
        const firstLabel = isCitationGuessed ? "closest match" : "open";
        const links = sources.map((source, index) => link(source, index === 0 ? firstLabel : `${index + 1}`));
        return `${escapeMarkdown(text)} (${links.join(", ")})`;
      });
    if (title !== "Also discussed")
      return lines.length > 0 || emptySections.includes(title) ? section(title, lines) : [];
    // A model that ignores the headings has all its points here, decisions too.
    const isAll = lines.length === items.length && !emptySections.includes("Decisions");
    return lines.length > 0 ? section(isAll ? "Summary" : title, lines) : [];
  });
  const earlier = mentionCount - mentions.length;
  const mentionLines = [
    ...mentions.map(
      ({ authorName, excerpt, source }) =>
        `${inlineCode(authorName)}${excerpt ? `: ${inlineCode(excerpt, excerpt.length)}` : ""} (${link(source)})`,
    ),
    ...(earlier > 0 ? [`And ${pluralize(earlier, "earlier message")}.`] : []),
  ];
  const mentionsTitle = audience === "asker" ? "Mentions of you" : `Mentions of ${inlineCode(author.name)}`;
  // The mentions come first, since the end of a very long digest goes into a file.
  return [...(audience === "schedule" ? [] : [section(mentionsTitle, mentionLines)]), ...sections].join(
    "\n\n",
  );
}
