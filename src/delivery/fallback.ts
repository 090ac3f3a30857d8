import {
  type Card,
  isPlatformFailure,
  type PlatformError,
  type PlatformLimits,
} from "../platforms/platform.js";
import { inlineCode } from "../support/text.js";
import { splitMarkdown } from "./markdown/split.js";

/** A call that hangs skips one form for each such span, so that the plainest form is tried within 30 s. */
const SLOW_MS = 8000;
/**
 * How many unclear failures in a row rule a form out. A later retry of the rich form gets more tries, since a
 * plain form is already showing and nobody is waiting.
 */
const MAX_FAILURES = { atFirst: 2, onRetry: 4 };

/**
 * The forms of a text card are 0 rich, 1 simple and 2 bare. The forms of a file are 0 whole, 1 without its
 * caption, 2 as text and 3 as bare text.
 */
const FILE_AS_TEXT = 2;
const lastForm = (card: Card): number => (card.file ? 3 : 2);

/**
 * Chooses the form in which one card is sent, and moves to a plainer form each time the platform refuses the
 * card or keeps failing on it.
 */
export class Fallback {
  private form: number;
  /**
   * The form to try next. A failure only proposes a form, because the post may yet be found, or the whole
   * platform may be down.
   */
  private proposedForm: number;
  private failures = 0;
  private retried = false;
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
    const { heading, body, notes = [], link, file, live } = card;
    const buttons = file?.buttons ?? card.buttons ?? [];
    if (form === 0) return [card];
    if (file && form < FILE_AS_TEXT) return [{ body: "", file }, ...(body ? [{ body }] : [])];

    const bare = form >= lastForm(card);
    const buttonLabels = bare && buttons.length > 0 && buttons.map(({ label }) => label).join(", ");
    const paragraphs = file
      ? [`I could not send ${inlineCode(file.name)}. ${this.refusal}`.trim(), file.asText ?? file.altText]
      : [heading, body, notes.join("\n"), link && `${link.label}: ${link.url}`];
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
   * Makes a platform call that carries the card, and learns from its failure. A 429 says nothing about the
   * form.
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
   * Whether a plainer form is ready to be tried after this error. An outage seen by another call shows that
   * the card is not at fault, and resets the count of failures.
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
   * Goes back, once, to the richest form that an edit can reach. Returns false if there is no such form left
   * to try.
   */
  retryRichForm(card: Card): boolean {
    const richest = card.file ? FILE_AS_TEXT : 0;
    if (this.retried || this.form <= richest) return false;
    this.retried = true;
    this.proposedForm = this.form = richest;
    return true;
  }
}
