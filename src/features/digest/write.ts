import type { ReadMessage } from "../../db/mirrored-messages.js";
import type { DigestContent, DigestSource } from "../../domain/digest.js";
import type { Digest } from "../../domain/message.js";
import { promptTokens } from "../../domain/prompt.js";
import { ContentDeletedError } from "../../engine/call-guard.js";
import { type CondenseOptions, summarise } from "../../engine/condense.js";
import { REPLY_CUT_MARKER } from "../../engine/generate-completion.js";
import type { WorkOutcome, WorkRun } from "../../engine/work-run.js";
import { pluralize, truncateLine } from "../../support/text.js";
import { describeMirrorGaps } from "../mirror/gaps.js";
import { watchMirrored } from "../mirror/watch.js";
import { type CitedItem, parseItems, withCitations } from "./items.js";
import {
  DIGEST_INSTRUCTIONS,
  digestNotesPrompt,
  digestPrompt,
  inThreadOrder,
  toNumberedPassages,
} from "./prompts.js";
import { readDigestPeriod } from "./read-period.js";

const MAX_MENTIONS = 10;
const MENTION_EXCERPT_LENGTH = 160;

const sourceOf = ({ threadId, chatId = "" }: ReadMessage): DigestSource => ({ threadId, chatId });

/** Reads a digest's period, and has the model summarise it. A period without messages calls no model. */
export async function writeDigest(run: WorkRun<Digest>): Promise<WorkOutcome<Digest>> {
  const { since, timeZone, focus } = run.message;
  const period = await readDigestPeriod(run);
  const { messages: read, note } = watchMirrored(run, run.history, period.messages);
  const gaps = [...describeMirrorGaps(period.mirror), ...(note ? [note] : [])];
  // A message from before the period is the start of a thread, and matters only if that has new replies.
  const covered = read.filter(({ sentAt }) => sentAt >= since);
  if (covered.length === 0) return { status: "complete", messageCount: 0, notes: gaps };
  const threadIds = new Set(covered.map(({ threadId }) => threadId));
  const messages = inThreadOrder(
    read.filter(({ sentAt, chatId = "" }) => sentAt >= since || threadIds.has(chatId)),
  );
  await run.savePartialResult({ messageCount: covered.length, hasBegun: true });
  run.showProgress({ progress: `Reading ${pluralize(covered.length, "message")}` });

  let wasPartCutOff = false;
  const options: CondenseOptions = {
    model: await run.withLoadedWindow(run.message.model, Number.POSITIVE_INFINITY),
    frameTokens: Math.max(
      ...[digestPrompt, digestNotesPrompt].map((buildPrompt) => promptTokens(buildPrompt("", focus))),
    ),
    purpose: "digest",
    instructions: DIGEST_INSTRUCTIONS,
    prompt: (batch) => digestNotesPrompt(batch, focus),
    label: (part, of) => `Notes on part ${part} of ${of}`,
    onPartCutOff: () => {
      wasPartCutOff = true;
    },
  };
  const reply = await summarise(run, toNumberedPassages(messages, since, timeZone), options, {
    progress: "Writing the digest",
    prompt: (material) => digestPrompt(material, focus),
  });
  // The digest would show text that was deleted during the last call, so it is written again.
  if (!(await run.history.isStillValid())) throw new ContentDeletedError("It was deleted meanwhile.");
  const { items: written, emptySections } = parseItems(reply, messages.length);
  const items = await withCitations(
    written,
    messages.map(({ text }) => text),
  );
  const unread = covered.reduce((sum, { unreadParts = 0 }) => sum + unreadParts, 0);
  return {
    status: "complete",
    content: {
      items: items.map(({ cited, ...item }) => ({
        ...item,
        sources: cited.flatMap((index) => messages[index] ?? []).map(sourceOf),
      })),
      emptySections,
      ...findMentions(run.message, covered),
    },
    notes: [
      ...(unread > 0 ? [`I did not read ${pluralize(unread, "attachment")}.`] : []),
      ...gaps,
      ...listCaveats(written, items, wasPartCutOff || reply.endsWith(REPLY_CUT_MARKER)),
    ],
    stats: run.stats(),
  };
}

/** Says where a digest may be incomplete or wrong, given the points that the model wrote and those kept. */
function listCaveats(written: CitedItem[], kept: CitedItem[], wasCutOff: boolean): string[] {
  const leftOut = written.length - kept.length;
  const guessed = kept.filter(({ isCitationGuessed }) => isCitationGuessed).length;
  return [
    wasCutOff && "The model was cut off at its length limit, so points may be missing.",
    leftOut > 0 && `I left out ${pluralize(leftOut, "point")} that matched no message or did not fit.`,
    guessed > 0 &&
      `⚠️ The model gave no source for ${pluralize(guessed, "point")}. A link marked "closest match" may not support its point.`,
  ].filter((caveat) => caveat !== false);
}

/** Lists the messages that mention the asker. That takes no model, so none can be missed or made up. */
function findMentions(
  { author, audience }: Digest,
  messages: ReadMessage[],
): Pick<DigestContent, "mentions" | "mentionCount"> {
  const mentioning =
    audience === "schedule"
      ? []
      : messages.filter(
          (message) => message.mentionedIds?.includes(author.id) && message.author?.id !== author.id,
        );
  return {
    mentionCount: mentioning.length,
    mentions: mentioning.slice(-MAX_MENTIONS).map((message) => ({
      authorName: message.author?.name ?? "",
      // A posted digest is kept, and a quote in it would outlive the deletion of its message.
      excerpt: audience === "asker" ? truncateLine(message.text, MENTION_EXCERPT_LENGTH) : undefined,
      source: sourceOf(message),
    })),
  };
}
