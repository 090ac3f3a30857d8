import type { Visible } from "../../domain/blind.js";
import { contentToText, type MessageContent, titleOf } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import type { MessageId } from "../../domain/ids.js";
import { isFromBot } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { ComparisonAnswer } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { estimateTokens } from "../../domain/tokens.js";
import { createBudgetCheck } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { once } from "../../support/async.js";
import { UserError } from "../../support/errors.js";
import { formatNumber, inlineCode, truncateLine } from "../../support/text.js";
import {
  type GatheredContent,
  type GatherOptions,
  gatherFiles,
  mergeGathered,
} from "../attachments/gather.js";
import { gatherLinks, linksToStore } from "../attachments/links.js";
import { transcribeClip } from "../attachments/transcribe.js";
import { gatherReferencedMessages, NO_REFERENCED_MESSAGES } from "./referenced-messages.js";

/**
 * A prompt with its files, links and quotes. It is read once, before any model is asked, so all get the same
 * input.
 */
export interface Question extends GatheredContent {
  text: string;
  /** Set if `text` is the transcript of a voice clip. */
  spoken?: true;
  /** The URLs in the prompt. Unset if a bot wrote it. */
  links?: string[];
  title: string;
  /**
   * The id of the message replied to, if the title comes from that message because the prompt has no text.
   */
  titleQuoteId?: MessageId;
  tokens: number;
  /** Notes that quote the transcript of each voice clip, to be shown under the answers. */
  transcriptNotes: string[];
  /**
   * Set if the prompt replies to one of several compared answers, which the conversation will then continue
   * from.
   */
  repliedAnswer?: Visible<ComparisonAnswer>;
}

const TRANSCRIPT_NOTE_LENGTH = 300;

/**
 * Reads a prompt with everything attached to it. If there is nothing to answer, throws a `UserError` that
 * shows `example`. A voice clip is transcribed only if the budgets would also cover answers from `models`.
 */
export async function readQuestion(
  ctx: RequestContext,
  typedText: string,
  existing: Conversation | null,
  example: string,
  models: CatalogModel[],
): Promise<Question> {
  checkLength(typedText);
  const { request } = ctx;
  const content: MessageContent = { files: [], ...(request.type !== "button" && request), text: typedText };

  const checkBudgets = once(async () => {
    const budgetError = (await createBudgetCheck(ctx, models, { conversationId: existing?._id }))(models);
    if (budgetError) throw budgetError;
  });
  const options: GatherOptions = { transcribe: (audio) => transcribeClip(ctx, audio, checkBudgets) };
  const [attached, linked, referenced] = await Promise.all([
    gatherFiles(ctx, content, options),
    gatherLinks(ctx, typedText),
    request.type === "message"
      ? gatherReferencedMessages(ctx, { ...request, ...content }, existing, options)
      : NO_REFERENCED_MESSAGES,
  ]);
  const clips = attached.items.filter(({ kind }) => kind === "voice");
  // If nothing was typed, the transcripts of the clips are the question itself.
  const questionClips = typedText.trim() ? [] : clips;
  const promptContent = { ...content, text: questionClips.map(({ text }) => text).join("\n\n") || typedText };
  const all = mergeGathered([referenced, attached, linked]);
  const items = all.items.filter((item) => !questionClips.includes(item));
  const text = contentToText(promptContent);

  // Items of the kind "earlier" are the channel's preceding messages. They are background, not a question.
  if (!text.trim() && !items.some(({ kind }) => kind !== "earlier")) {
    throw new UserError(
      all.notes.length > 0
        ? `There is nothing that I can answer. ${all.notes.map((note) => inlineCode(note, 400)).join(" ")}`
        : `The prompt is empty. Write your question, like this: \`${example}\``,
    );
  }
  const promptTitle = titleOf(promptContent);
  const quote = items.find(({ kind }) => kind === "reply");
  return {
    text,
    spoken: questionClips.length > 0 || undefined,
    links: isFromBot(request) ? undefined : linksToStore(typedText),
    title: promptTitle || titleOf({ text: quote?.text ?? "" }),
    titleQuoteId: promptTitle ? undefined : quote?.sourceId,
    items,
    notes: all.notes,
    tokens: items.reduce((sum, { tokens }) => sum + tokens, estimateTokens(text)),
    transcriptNotes: all.items.flatMap(({ kind, name, text = "" }) =>
      kind === "voice"
        ? `Heard in ${truncateLine(name, 60)}: “${truncateLine(text, TRANSCRIPT_NOTE_LENGTH)}”`
        : [],
    ),
    repliedAnswer: referenced.repliedAnswer,
  };
}

function checkLength(text: string): void {
  if (text.length <= LIMITS.promptCharacters) return;
  throw new UserError(
    `The prompt has ${formatNumber(text.length)} characters, and the limit is ${formatNumber(LIMITS.promptCharacters)}. Shorten it, or attach it as a file.`,
  );
}
