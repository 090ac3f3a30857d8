import { identifyingNames, maskDraft, maskNames } from "./masking.js";
import type { ComparisonAnswer, Message } from "./message.js";
import { type ClaimableMessage, claimableMessageSchema } from "./message-state.js";

/**
 * In a blind comparison, people vote on several models' answers without knowing which model wrote which,
 * until someone presses Reveal. These fields of an answer say nothing of its model. Any field not listed is
 * hidden while blind.
 */
const ANONYMOUS_FIELDS = [
  ...(Object.keys(claimableMessageSchema.shape) as (keyof ClaimableMessage)[]),
  "kind",
  "comparisonGroupId",
  "letter",
  "picked",
  "consolidatedMessageId",
  "inputNotes",
  "budgetWarning",
  "recalled",
  "cutOff",
  "draws",
  "picture",
] as const;
type AnonymousField = (typeof ANONYMOUS_FIELDS)[number];

/** The fields that a blind answer keeps with model names replaced by "[hidden]", or with details removed. */
interface MaskedFields extends Pick<ComparisonAnswer, "draft" | "sources"> {
  blind: true;
  /** `detail` is dropped, because it is the provider's own error text, which names the provider. */
  failure?: { message: string; detail?: undefined };
}

/** An answer before Reveal. It has no model, time, cost, notes or tool calls, so code that shows them does not compile. */
type Blinded<A extends ComparisonAnswer> = Pick<A, AnonymousField> &
  MaskedFields & { [Hidden in Exclude<keyof A, AnonymousField | keyof MaskedFields>]?: undefined };

/** A message as people and models may see it. Only a comparison's answer differs from what is stored. */
export type Visible<M extends Message> = M extends ComparisonAnswer
  ? (M & { blind?: false }) | Blinded<M>
  : M;
export type VisibleMessage = Visible<Message>;

export const isBlind = (message: object): boolean => "blind" in message && message.blind === true;

/** Returns what may be shown of a stored message. The stored text stays as the model wrote it, for Reveal. */
export function toVisible<M extends Message>(message: M): Visible<M> {
  return (isBlind(message) ? toBlinded(message as ComparisonAnswer) : message) as Visible<M>;
}

function toBlinded(answer: ComparisonAnswer): Blinded<ComparisonAnswer> {
  const { text, draft, failure, sources, mixedTools, hiddenNames = identifyingNames(answer.model) } = answer;
  const anonymous = Object.fromEntries(ANONYMOUS_FIELDS.map((field) => [field, answer[field]]));
  // `mixedTools` means that only some of the compared models can call tools. A source that was `found` with a
  // tool would then hint at the model, so it is left out.
  const shownSources = sources?.filter(({ found }) => !(mixedTools && found));
  return {
    ...(anonymous as Pick<ComparisonAnswer, AnonymousField>),
    blind: true,
    text: maskNames(text, hiddenNames),
    // These search-index words come from the original text, so they may name the model.
    looseWords: undefined,
    draft: draft && maskDraft(draft, hiddenNames),
    failure: failure && { message: failure.message },
    sources: shownSources?.map(({ url, title, number }) => ({
      url: maskNames(url, hiddenNames),
      title: title && maskNames(title, hiddenNames),
      number,
    })),
  };
}
