import type { EventType } from "../db/events.js";
import type { Store } from "../db/store.js";
import type { DisplayMode, PlaceholderContent } from "../delivery/display.js";
import type { Visible } from "../domain/blind.js";
import type { Conversation } from "../domain/conversation.js";
import type { WorkMessage } from "../domain/message.js";
import type { CatalogModel } from "../domain/model.js";
import type { Button, Card, OutgoingFile } from "../platforms/platform.js";
import type { History } from "./history.js";
import type { RequestContext } from "./request-context.js";
import type { ViewContext } from "./view-context.js";
import type { WorkOutcome, WorkRun } from "./work-run.js";
/** A call that work may make, with its input in estimated tokens. */
export interface CallEstimate {
  model: CatalogModel;
  tokens: number;
  /** Unset, the reply may be as long as any. */
  maxOutputTokens?: number;
}

/** How a kind of work appears in the chat and on the timeline. Its functions never get a blind answer's model. */
export interface Presentation<Work extends WorkMessage> {
  /** Names the work on the timeline, such as "answer B". */
  subject(work: Visible<Work>): string;
  /** The timeline's event for work that has completed. */
  event: EventType;
  mode: DisplayMode;
  /** Renders the work as one card, which delivery may split. Must be pure. */
  view(work: Visible<Work>, context: ViewContext): Card;
  /** For the mode `file`: loads the upload that the card stands for. Undefined if the file has been deleted. */
  loadFile?(store: Store, work: Visible<Work>): Promise<OutgoingFile | undefined>;
  /** What a placeholder says for the work. Default: "Working on it", with Stop while a model is at work. */
  placeholder?(work: Visible<Work>, context: ViewContext): PlaceholderContent;
  /** The buttons to offer if the platform refuses the card. Default: none. */
  undeliverableButtons?(work: Visible<Work>, context: ViewContext): Button[];
  /** The name of the file that carries a text too long for the chat. Default: the kind's name. */
  overflowFileName?(work: Visible<Work>): string;
  /** Whether votes will follow the work, for which delivery keeps edits free. */
  expectsVotes?(work: Visible<Work>): boolean;
  /** Whether the card has shrunk to a heading, an edit that delivery may put off. */
  isCollapsed?(work: Visible<Work>): boolean;
  /** While the work waits behind another turn, the thread says so. */
  showsQueued?: true;
}

/** All that the engine, the roles and delivery know of a kind of work. Each feature declares its own. */
export interface WorkKind<Work extends WorkMessage = WorkMessage> {
  /** A command, or a button's label, that starts it after a comparison. The tests of every kind begin with it. */
  example: string;
  /** Its text is part of the conversation, which a retry therefore changes. */
  isTurn?: true;
  /** What it may cost. Unset: one call to its model, with as much of the thread as fits. */
  estimateCalls?(work: Work, history: History): Promise<CallEstimate[]>;
  perform(run: WorkRun<Work>): Promise<WorkOutcome<Work>>;
  /** What follows from its ending, however it ended. It must be safe to do twice. */
  finalize?(store: Store, work: Work): Promise<unknown>;
  /** Its models, and all else that has gone stale, for whoever retries it. Unset: its model, as that is now. */
  prepareRetry?(ctx: RequestContext, work: Work, conversation: Conversation): Promise<Partial<Work>>;
  /** Whether completed work has lost its result since, so that asking for the same again must start anew. */
  hasLostResult?(store: Store, work: Work): Promise<boolean>;
  /** Takes back what followed from it, when it is deleted. */
  onDelete?(store: Store, work: Work): Promise<void>;
  /** Unset for work that nobody sees, and so nobody stops or retries. */
  presentation?: Presentation<Work>;
}

export type KindOf = (work: WorkMessage | Visible<WorkMessage>) => WorkKind;
