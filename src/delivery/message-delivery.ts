import type { Visible } from "../domain/blind.js";
import type { BotMessage } from "../domain/message.js";
import { isWork } from "../domain/message-guards.js";
import { type MessagePart, UNFINISHED_STATUSES } from "../domain/message-state.js";
import type { Card, Platform } from "../platforms/platform.js";
import type { Display, PresentedMessage } from "./display.js";
import { Fallback } from "./fallback.js";
import { layOut } from "./layout.js";
import { spellCommands } from "./spelling.js";

/** A card as it was laid out, and the form that it is shown in. */
export interface LaidOutCard {
  card: Card;
  fallback: Fallback;
}

interface Wanted {
  card: Card;
  sent: string;
  source: LaidOutCard;
}

export type DeliveryStep =
  /** Look for a post whose outcome is unknown. */
  | { kind: "find" }
  | { kind: "post"; card: Card; source: LaidOutCard }
  /** With `sign`, the part stays a sign of life. */
  | { kind: "edit"; card: Card; source: LaidOutCard; index: number; sign?: true }
  | { kind: "remove"; index: number }
  /** All is as it should be: say so in the database. */
  | { kind: "close" };

/** The place of a message's next post. Whoever first records a post for it has filled it. */
export interface PostSlot {
  parts: MessagePart[];
  posts: number;
  /** Unique for each slot, so that the platform never takes a new post for a repeat of a removed one. */
  tag: string;
  /** No post for it was begun before this. */
  since: Date;
  sign: boolean;
}

/** Stands in `shown` for a part that someone deleted and that is to stay deleted. */
export const DELETED = "deleted";

const roundOf = (message: Visible<BotMessage>): number => (isWork(message) ? message.round : 0);

/** One message on its way to the screen: what should be visible, what is, and the steps between. */
export class MessageDelivery {
  /** These four are ahead of the database's copy, unless a call of an earlier holder of the lease ends late. */
  parts: MessagePart[] = [];
  posts = 0;
  postingSince?: Date;
  postingFile?: boolean;
  /** Whether the post begun at `postingSince` may have arrived. */
  inDoubt = false;
  /** Each part's card as last sent. Unknown after a restart, which costs one needless edit. */
  readonly shown: (string | undefined)[] = [];

  busy = false;
  closedAt?: number;
  notBefore = 0;
  failures = 0;
  failingSince = 0;
  lastEditAt = 0;
  /** It was seen unfinished, so its final text is owed even if its placeholder is deleted. */
  owed = false;
  /** The platform refuses it, so nothing more is sent until it ends. */
  muted = false;
  /** Whether its one part, or the post under way, is a mere sign that it is on its way. */
  isPlaceholder = false;
  /** Whether any of its model's words have been sent, by itself or on its turn's sign of life. */
  begun = false;
  /** Its words stand on a sign of life, and stay there: to stream now would spend posts and make it flicker. */
  previewedOnPlaceholder = false;
  /** It has begun to post its final form, whose parts must stand together. */
  holdsTurn = false;
  /** When it first had something new to show. */
  seenAt = Date.now();
  /** That of the last post or edit. */
  lastFallback?: Fallback;
  private readonly fallbacks = new Map<number | "file", Fallback>();
  private retryingRich = false;
  private laidOut?: Wanted[];
  private viewed?: { card: Card | null };

  message: Visible<BotMessage>;
  display: Display;

  constructor(
    { message, display }: PresentedMessage,
    private readonly platform: Pick<Platform, "limits" | "spellCommand">,
  ) {
    this.message = message;
    this.display = display;
    this.readParts(message);
    this.owed ||= this.live;
  }

  get live(): boolean {
    return UNFINISHED_STATUSES.includes(this.message.status);
  }

  /** Messages that answer one request share this. */
  get turn(): string {
    return `${this.message.conversationId} ${this.message.position}`;
  }

  /** Whether its model has written anything yet. */
  get hasDraft(): boolean {
    return isWork(this.message) && Boolean(this.message.draft);
  }

  /** How many of its parts show it, or will. */
  get partsInUse(): number {
    return this.parts.filter(({ sign, removing }) => !sign && !removing).length;
  }

  get view(): Card | null {
    this.viewed ??= { card: this.display.card() };
    return this.viewed.card;
  }

  get slot(): PostSlot {
    const { message, parts, posts, postingSince: since = new Date(), isPlaceholder: sign } = this;
    return { parts, posts, tag: message._id + posts.toString(36), since, sign };
  }

  update({ message, display }: PresentedMessage): void {
    if (this.closedAt) this.seenAt = Date.now();
    this.closedAt = undefined;
    // A post in doubt is looked for first, under the tag that it had.
    if (message.posts > this.posts && !this.busy && !this.inDoubt) this.readParts(message);
    if (message.revision === this.message.revision) return;
    if (roundOf(message) !== roundOf(this.message) || message.lateEdits !== this.message.lateEdits)
      this.shown.fill(undefined);
    if (roundOf(message) !== roundOf(this.message)) {
      this.fallbacks.clear();
      this.retryingRich = false;
      this.begun = this.previewedOnPlaceholder = this.holdsTurn = false;
    }
    this.message = message;
    this.display = display;
    this.laidOut = this.viewed = undefined;
    this.owed ||= this.live;
    this.muted &&= this.live;
  }

  /** The steps that could be taken now, most useful first. Empty while a live message is up to date. */
  steps(shortOfPosts = (): boolean => false): DeliveryStep[] {
    if (this.inDoubt) return [{ kind: "find" }];
    // A removal that was begun may have worked, or may yet.
    const going = this.parts.findIndex(({ removing }) => removing);
    if (going >= 0) return [{ kind: "remove", index: going }];
    const remove: DeliveryStep = { kind: "remove", index: this.parts.length - 1 };
    const wanted = this.cards();
    this.isPlaceholder &&= this.parts.length > 0;
    if (this.isPlaceholder) {
      // Deletions have a budget of their own, and what is posted anew stands in its right place.
      const [first] = wanted;
      // A card that was edited into the sign would stand far above its upload.
      const mayEdit = first && !first.card.file && (this.failures > 0 || this.display.mode !== "file");
      const edit: DeliveryStep[] = mayEdit ? [{ kind: "edit", ...first, index: 0 }] : [];
      return this.failures > 0 || shortOfPosts() ? [...edit, remove] : [remove, ...edit];
    }
    const steps: DeliveryStep[] = [];
    let fitting = 0;
    for (const [index, { card, sent, source }] of wanted.slice(0, this.parts.length).entries()) {
      // A file and a text cannot be edited into each other.
      if (this.parts[index]?.file !== (card.file !== undefined)) break;
      fitting++;
      const shown = this.shown[index];
      if (!card.file && shown !== sent && shown !== DELETED)
        steps.push({ kind: "edit", card, source, index });
    }
    // The rich form may take fewer parts, but none goes until it has been accepted.
    if (this.retryingRich && steps.length > 0) return steps;
    const next = wanted[this.parts.length];
    if (fitting < this.parts.length) steps.push(remove);
    else if (next) steps.push({ kind: "post", ...next });
    return steps.length > 0 || this.live ? steps : [{ kind: "close" }];
  }

  cards(): Wanted[] {
    if (!this.laidOut) {
      const { message, view } = this;
      const failure = isWork(message) ? message.failure : undefined;
      const spelled =
        view && spellCommands(view, this.platform, !!failure && view.body.endsWith(failure.message));
      const cards = spelled ? layOut(spelled, this.platform.limits.text, this.display.overflowFileName) : [];
      this.laidOut = cards.flatMap((card, index) => this.inForm(card, index));
    }
    return this.laidOut;
  }

  /** The messages that show the card at this place of the layout. */
  inForm(card: Card, index: number): Wanted[] {
    const key = card.file ? "file" : index;
    // Text in a file's place, and beyond, is an earlier gateway's stand-in for it.
    const asText = key === "file" && this.parts.length > index + 1 && !this.parts.some(({ file }) => file);
    const fallback = this.fallbacks.get(key) ?? new Fallback(this.platform.limits, asText);
    this.fallbacks.set(key, fallback);
    const source = { card, fallback };
    return fallback.cardsOf(card).map((form) => ({ card: form, sent: JSON.stringify(form), source }));
  }

  /** For when the last post or edit is known not to stand. */
  fallBack(): void {
    this.lastFallback?.moveOn();
    this.laidOut = undefined;
  }

  /** A passing fault must not leave it plain, so each rich form is tried again at the end. */
  retryRich(): boolean {
    this.retryingRich = this.cards().filter(({ source }) => source.fallback.retry(source.card)).length > 0;
    if (this.retryingRich) this.laidOut = undefined;
    return this.retryingRich;
  }

  private readParts({ parts, posts, postingSince, postingFile }: Visible<BotMessage>): void {
    Object.assign(this, { parts, posts, postingSince, postingFile, inDoubt: postingSince !== undefined });
    this.shown.length = 0;
    this.isPlaceholder = parts[0]?.sign === true;
    this.owed ||= this.isPlaceholder;
    this.holdsTurn ||= !this.live && this.display.mode === "file" && this.partsInUse > 0;
  }
}
