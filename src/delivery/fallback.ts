import type { Card, PlatformLimits } from "../platforms/platform.js";
import { isPlatformFailure, type PlatformError } from "../platforms/platform-error.js";
import { inlineCode } from "../support/text.js";
import { splitMarkdown } from "./markdown/split.js";

/**
 * A call that hangs before it fails moves the card one step toward its plainest format for every `SLOW_MS`
 * that it took, so that the plainest format is tried within 30 s.
 */
const SLOW_MS = 8000;
/**
 * How many failures in a row with an unknown outcome, such as time-outs, make a card give up a format (a
 * "form") for a plainer one. `onRetry` applies when the richest form is tried again later. It is higher,
 * since a plain form is already showing and nobody is waiting.
 */
const MAX_FAILURES = { atFirst: 2, onRetry: 4 };

/**
 * Forms are numbered from richest to plainest. A text card has 0 (full layout), 1 ("simple": one text with
 * buttons) and 2 ("bare": text only). A card with a file has 0 (upload with caption), 1 (upload and caption
 * posted separately), 2 (text in place of the upload) and 3 (that text, bare).
 */
const FILE_AS_TEXT = 2;
const lastForm = (card: Card): number => (card.file ? 3 : 2);

/**
 * Chooses the form (the level of formatting) in which one card, an outgoing chat message, is sent. It moves
 * to a plainer form each time the platform refuses the card or keeps failing on it.
 */
export class Fallback {
  private form: number;
  /**
   * The form to try next. A failure only proposes a form, because a post that timed out may have arrived
   * after all, or the whole platform may be down.
   */
  private proposedForm: number;
  private failures = 0;
  /** Whether `retryRichForm` has used its one retry. */
  private retried = false;
  /** The platform's reason for refusing an upload, shown in the text that replaces the file. */
  private refusal = "";
  private lastError: unknown;

  constructor(
    private readonly limits: PlatformLimits,
    fileAsText = false,
  ) {
    this.proposedForm = this.form = fileAsText ? FILE_AS_TEXT : 0;
  }

  /** Returns the posts that show the card in its current form. */
  cardsOf(card: Card): Card[] {
    const { form, limits } = this;
    const { heading, body, notes = [], links = [], file, live } = card;
    const buttons = file?.buttons ?? card.buttons ?? [];
    if (form === 0) return [card];
    if (file && form < FILE_AS_TEXT) return [{ body: "", file }, ...(body ? [{ body }] : [])];

    const bare = form >= lastForm(card);
    const buttonLabels = bare && buttons.length > 0 && buttons.map(({ label }) => label).join(", ");
    const paragraphs = file
      ? [`I could not send ${inlineCode(file.name)}. ${this.refusal}`.trim(), file.asText ?? file.altText]
      : [heading, body, notes.join("\n"), links.map(({ label, url }) => `${label}: ${url}`).join("\n")];
    const text = [...paragraphs, buttonLabels && `These buttons could not be shown: ${buttonLabels}.`]
      .filter(Boolean)
      .join("\n\n");
    const rules = (bare && limits.bareText) || limits.text;
    const plain = bare ? "bare" : file ? undefined : "simple";
    return (rules && text ? splitMarkdown(text, rules) : [text]).map((part, index, { length }) => ({
      ...{ body: part, plain, live },
      ...(!bare && index === length - 1 && { buttons }),
    }));
  }

  /**
   * Makes a platform call that sends the card. If the call fails, proposes the next form and rethrows. A 429
   * says nothing about the form.
   */
  async track<T>(card: Card, call: () => Promise<T>): Promise<T> {
    const began = Date.now();
    try {
      const result = await call();
      this.clearFailures();
      if (this.form === 0) this.retried = false;
      return result;
    } catch (error) {
      if (!isPlatformFailure(error, "refused", "unknown")) throw error;
      const refused = isPlatformFailure(error, "refused");
      if (refused && this.form < FILE_AS_TEXT) this.refusal = (error as PlatformError).message;
      // If even the plainest form fails, the cause is an outage, and the rich form deserves another try
      // afterwards.
      if (!refused && this.form >= lastForm(card)) this.retried = false;
      const ruledOut =
        ++this.failures >= (this.retried && this.form === 0 ? MAX_FAILURES.onRetry : MAX_FAILURES.atFirst) ||
        refused;
      const steps = Math.max(Math.floor((Date.now() - began) / SLOW_MS), Number(ruledOut));
      this.proposedForm = Math.min(this.form + steps, lastForm(card));
      this.lastError = error;
      throw error;
    }
  }

  /**
   * Whether `track` proposed a plainer form because of this error. The error may instead come from a call
   * that did not send the card, such as a search for a post. If that call timed out or met a server error,
   * the platform is at fault and not the card, so the card's failures are forgotten.
   */
  hasPlainerFormAfter(error: unknown): boolean {
    if (error === this.lastError) return this.proposedForm !== this.form;
    if (isPlatformFailure(error, "unknown")) this.clearFailures();
    return false;
  }

  /** Forgets the failures so far, when the form has proved not to be their cause. */
  clearFailures(): void {
    this.proposedForm = this.form;
    this.failures = 0;
  }

  /** Switches to the form that the last failure proposed. */
  useProposedForm(): void {
    this.form = this.proposedForm;
  }

  /**
   * Goes back, once, to the richest form that editing the existing post can reach: a text post cannot become
   * an upload. Returns false if there is no such form left to try.
   */
  retryRichForm(card: Card): boolean {
    const richest = card.file ? FILE_AS_TEXT : 0;
    if (this.retried || this.form <= richest) return false;
    this.retried = true;
    this.proposedForm = this.form = richest;
    return true;
  }
}
