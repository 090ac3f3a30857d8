import type { Visible } from "../../domain/blind.js";
import { contentToText, type MessageContent, titleOf } from "../../domain/content.js";
import type { Conversation } from "../../domain/conversation.js";
import type { MessageId } from "../../domain/ids.js";
import { isFromBot } from "../../domain/inbound.js";
import { LIMITS } from "../../domain/limits.js";
import type { ComparisonAnswer } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { estimateTokens } from "../../domain/tokens.js";
import { affordability } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { once } from "../../support/async.js";
import { UserError } from "../../support/errors.js";
import { formatNumber, inlineCode, truncateLine } from "../../support/text.js";
import { type Gathered, type Gathering, gatherFiles, together } from "../attachments/gather.js";
import { gatherLinks, linksIn } from "../attachments/links.js";
import { transcribeClip } from "../attachments/transcribe.js";
import { gatherPointedAt, NOTHING_POINTED_AT } from "./pointed-at.js";

/**
 * A prompt with its files, links and quotes. It is read once, before any model is asked, so all get the same
 * input.
 */
export interface Question extends Gathered {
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
  heard: string[];
  /** The comparison answer that the prompt replies to, which the conversation will continue from. */
  continues?: Visible<ComparisonAnswer>;
}

const HEARD_LENGTH = 300;

/**
 * Reads a prompt with everything attached to it. If there is nothing to answer, throws a `UserError` that
 * shows `example`. A voice clip is transcribed only if the budgets would also cover answers from `models`.
 */
export async function readQuestion(
  ctx: RequestContext,
  words: string,
  existing: Conversation | null,
  example: string,
  models: CatalogModel[],
): Promise<Question> {
  checkLength(words);
  const { request } = ctx;
  const content: MessageContent = { files: [], ...(request.type !== "button" && request), text: words };

  const checkBudgets = once(async () => {
    const objection = (await affordability(ctx, models, { conversationId: existing?._id }))(models);
    if (objection) throw objection;
  });
  const how: Gathering = { transcribe: (audio) => transcribeClip(ctx, audio, checkBudgets) };
  const [own, linked, pointed] = await Promise.all([
    gatherFiles(ctx, content, how),
    gatherLinks(ctx, words),
    request.type === "message"
      ? gatherPointedAt(ctx, { ...request, ...content }, existing, how)
      : NOTHING_POINTED_AT,
  ]);
  const clips = own.items.filter(({ kind }) => kind === "voice");
  // If nothing was typed, the transcripts of the clips are the question itself.
  const said = words.trim() ? [] : clips;
  const spoken = { ...content, text: said.map(({ text }) => text).join("\n\n") || words };
  const all = together([pointed, own, linked]);
  const items = all.items.filter((item) => !said.includes(item));
  const text = contentToText(spoken);

  if (!text.trim() && !items.some(({ kind }) => kind !== "earlier")) {
    throw new UserError(
      all.notes.length > 0
        ? `There is nothing that I can answer. ${all.notes.map((note) => inlineCode(note, 400)).join(" ")}`
        : `The prompt is empty. Write your question, like this: \`${example}\``,
    );
  }
  const ownTitle = titleOf(spoken);
  const quote = items.find(({ kind }) => kind === "reply");
  return {
    text,
    spoken: said.length > 0 || undefined,
    links: isFromBot(request) ? undefined : linksIn(words),
    title: ownTitle || titleOf({ text: quote?.text ?? "" }),
    titleQuoteId: ownTitle ? undefined : quote?.sourceId,
    items,
    notes: all.notes,
    tokens: items.reduce((sum, { tokens }) => sum + tokens, estimateTokens(text)),
    heard: all.items.flatMap(({ kind, name, text = "" }) =>
      kind === "voice" ? `Heard in ${truncateLine(name, 60)}: “${truncateLine(text, HEARD_LENGTH)}”` : [],
    ),
    continues: pointed.continues,
  };
}

function checkLength(text: string): void {
  if (text.length <= LIMITS.promptCharacters) return;
  throw new UserError(
    `The prompt has ${formatNumber(text.length)} characters, and the limit is ${formatNumber(LIMITS.promptCharacters)}. Shorten it, or attach it as a file.`,
  );
}
