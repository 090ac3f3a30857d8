import {
  type Card,
  isPlatformFailure,
  type PlatformError,
  type PlatformLimits,
} from "../platforms/platform.js";
import { inlineCode } from "../support/text.js";
import { splitMarkdown } from "./markdown/split.js";

/** A call that hangs costs one form for each such span, so that the plainest has its turn within 30 s. */
const SLOW_MS = 8000;
/** How many unclear failures in a row rule a form out. While a plain one shows, nobody waits, so chance gets less say. */
const DOUBTS = { atFirst: 2, onRetry: 4 };

/** A text is rich, then simple, then bare. A file is whole, then uncaptioned, then text, then bare text. */
const FILE_AS_TEXT = 2;
const lastForm = (card: Card): number => (card.file ? 3 : 2);

/** The form that one card is sent in: a plainer one each time the platform refuses it or keeps failing it. */
export class Fallback {
  private form: number;
  /** A failure only proposes a form: the post may yet be found, or the whole platform may be down. */
  private proposed: number;
  private doubts = 0;
  private retried = false;
  private refusal = "";
  private lastError: unknown;

  constructor(
    private readonly limits: PlatformLimits,
    fileAsText = false,
  ) {
    this.proposed = this.form = fileAsText ? FILE_AS_TEXT : 0;
  }

  /** The messages that show the card in its present form. */
  cardsOf(card: Card): Card[] {
    const { form, limits } = this;
    const { heading, body, notes = [], link, file, live } = card;
    const buttons = file?.buttons ?? card.buttons ?? [];
    if (form === 0) return [card];
    if (file && form < FILE_AS_TEXT) return [{ body: "", file }, ...(body ? [{ body }] : [])];

    const bare = form >= lastForm(card);
    const named = bare && buttons.length > 0 && buttons.map(({ label }) => label).join(", ");
    const paragraphs = file
      ? [`I could not send ${inlineCode(file.name)}. ${this.refusal}`.trim(), file.asText ?? file.altText]
      : [heading, body, notes.join("\n"), link && `${link.label}: ${link.url}`];
    const text = [...paragraphs, named && `These buttons could not be shown: ${named}.`]
      .filter(Boolean)
      .join("\n\n");
    const rules = (bare && limits.bareText) || limits.text;
    const plain = bare ? "bare" : file ? undefined : "simple";
    return (rules && text ? splitMarkdown(text, rules) : [text]).map((part, index, { length }) => ({
      ...{ body: part, plain, live },
      ...(!bare && index === length - 1 && { buttons }),
    }));
  }

  /** Makes a call that carries the card, and learns from its failure. A 429 says nothing about the form. */
  async watch<T>(card: Card, call: () => Promise<T>): Promise<T> {
    const began = Date.now();
    try {
      const result = await call();
      this.acquit();
      if (this.form === 0) this.retried = false;
      return result;
    } catch (error) {
      if (!isPlatformFailure(error, "refused", "unknown")) throw error;
      const refused = isPlatformFailure(error, "refused");
      if (refused && this.form < FILE_AS_TEXT) this.refusal = (error as PlatformError).message;
      // What fails even the plainest form is an outage, after which the rich one deserves another try.
      if (!refused && this.form >= lastForm(card)) this.retried = false;
      const ruledOut =
        ++this.doubts >= (this.retried && this.form === 0 ? DOUBTS.onRetry : DOUBTS.atFirst) || refused;
      const steps = Math.max(Math.floor((Date.now() - began) / SLOW_MS), Number(ruledOut));
      this.proposed = Math.min(this.form + steps, lastForm(card));
      this.lastError = error;
      throw error;
    }
  }

  /** Whether a plainer form waits to be tried after this error. Another call's outage clears the card of blame. */
  hasAnswerTo(error: unknown): boolean {
    if (error === this.lastError) return this.proposed !== this.form;
    if (isPlatformFailure(error, "unknown")) this.acquit();
    return false;
  }

  acquit(): void {
    this.proposed = this.form;
    this.doubts = 0;
  }

  /** Takes the form that the last failure proposed. */
  moveOn(): void {
    this.form = this.proposed;
  }

  /** Goes back, once, to the richest form that an edit can reach. False if there is none to try. */
  retry(card: Card): boolean {
    const richest = card.file ? FILE_AS_TEXT : 0;
    if (this.retried || this.form <= richest) return false;
    this.retried = true;
    this.proposed = this.form = richest;
    return true;
  }
}
