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
/** A model call that work may make, with its input in estimated tokens. */
export interface CallEstimate {
  model: CatalogModel;
  tokens: number;
  /** Default: the longest reply that the model allows. */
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
  /** Set if the thread should say so while the work waits behind another turn. */
  showsQueued?: true;
}

/**
 * Everything that the engine, the roles and delivery know about a kind of work. Each feature declares its own
 * kinds.
 */
export interface WorkKind<Work extends WorkMessage = WorkMessage> {
  /**
   * A command, or a button's label, that starts this work after a comparison. The tests that cover every kind
   * use it.
   */
  example: string;
  /** Set if the work's text is a turn of the conversation, so that a retry rewrites the conversation. */
  isTurn?: true;
  /**
   * Lists the calls that the work may make, for the budgets. Default: one call to its model, with as much of
   * the thread as fits.
   */
  estimateCalls?(work: Work, history: History): Promise<CallEstimate[]>;
  /** Does the work, and returns the fields to store when it ends. */
  perform(run: WorkRun<Work>): Promise<WorkOutcome<Work>>;
  /** Does what follows when the work ends, however it ended. Must be safe to repeat. */
  finalize?(store: Store, work: Work): Promise<unknown>;
  /**
   * Returns the fields to refresh on Retry, such as the models that the retrying person may use. Default:
   * look the model up again.
   */
  prepareRetry?(ctx: RequestContext, work: Work, conversation: Conversation): Promise<Partial<Work>>;
  /** Whether completed work has lost its result since, so that asking for the same again must start anew. */
  hasLostResult?(store: Store, work: Work): Promise<boolean>;
  /** Undoes what followed from the work, when the work is deleted. */
  onDelete?(store: Store, work: Work): Promise<void>;
  /** Unset for work that nobody sees, and so nobody stops or retries. */
  presentation?: Presentation<Work>;
}

/** Looks up the kind of a piece of work. */
export type KindOf = (work: WorkMessage | Visible<WorkMessage>) => WorkKind;
