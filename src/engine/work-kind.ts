import type { EventType } from "../db/events.js";
import type { Store } from "../db/store.js";
import type { Visible } from "../domain/blind.js";
import type { Conversation } from "../domain/conversation.js";
import type { WorkMessage } from "../domain/message.js";
import type { CatalogModel } from "../domain/model.js";
import type { Card, OutgoingFile, Platform } from "../platforms/platform.js";
import type { History } from "./history.js";
import type { RequestContext } from "./request-context.js";
import type { WorkOutcome, WorkRun } from "./work-run.js";
/** A call that work may make, with its input in estimated tokens. */
export interface CallEstimate {
  model: CatalogModel;
  tokens: number;
  /** Unset, the reply may be as long as any. */
  maxOutputTokens?: number;
}

/** How work reads in the chat and on the timeline. */
interface Presentation<Work extends WorkMessage> {
  /** Never by its model, so that the timeline gives no blind comparison away. */
  subject(work: Visible<Work>): string;
  /** On the timeline, once it is complete. */
  event: EventType;
  /** Before it is split. It depends on nothing but its arguments. */
  view(work: Visible<Work>, linkTo: Platform["linkTo"]): Card;
  /** The file that its view stands for with `stored`. Undefined once it has been deleted. */
  file?(store: Store, work: Visible<Work>): Promise<OutgoingFile | undefined>;
  /** While it waits behind another turn, the thread says so. */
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
  /** Takes back what followed from it, when it is deleted. */
  onDelete?(store: Store, work: Work): Promise<void>;
  /** Unset for work that nobody sees, and so nobody stops or retries. */
  presentation?: Presentation<Work>;
}

export type KindOf = (work: WorkMessage | Visible<WorkMessage>) => WorkKind;
