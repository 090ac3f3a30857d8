import type { Visible } from "../domain/blind.js";
import type { BotMessage } from "../domain/message.js";
import type { Button, Card, OutgoingFile } from "../platforms/platform.js";
/**
 * How a message reaches the chat.
 * - `streamed`: a card is posted as soon as the work begins, and is edited as the work goes on.
 * - `whole`: nothing but a placeholder shows until the message is finished.
 * - `file`: like `whole`, but the result is an upload, which cannot be edited and must stand right below its card.
 */
export type DisplayMode = "streamed" | "whole" | "file";

/** The usual note of a placeholder. */
export const WORKING_NOTE = "Working on it. It appears here when it is ready…";

/** What a placeholder says on behalf of a message that cannot be shown yet. */
export interface PlaceholderContent {
  note: string;
  /** What the work is doing, shown until its model has written something. */
  progress?: string;
  buttons: Button[];
}

/** Everything that delivery knows about how one message is shown. The message's kind declares it. */
export interface Display {
  mode: DisplayMode;
  /** Renders the message as one card, which delivery may split. Null if the message shows nothing. */
  card(): Card | null;
  /** Loads the upload that the card stands for. Undefined if the file has been deleted. */
  loadFile(): Promise<OutgoingFile | undefined>;
  placeholder(): PlaceholderContent;
  /** The buttons under the notice that the platform refused the message. */
  undeliverableButtons(): Button[];
  /** The name of the file that carries a text too long for the chat. */
  overflowFileName: string;
  /**
   * Whether votes will follow the message, so that some of the platform's posts and edits are kept free for
   * them.
   */
  expectsVotes: boolean;
  /** Whether the card has shrunk to a heading. That edit is cosmetic, so it waits while edits are scarce. */
  isCollapsed: boolean;
}

export interface PresentedMessage {
  message: Visible<BotMessage>;
  display: Display;
}

/** Pairs each message with its display. It takes a batch, so that what the cards need is loaded in one query. */
export type Presenter = (messages: Visible<BotMessage>[]) => Promise<PresentedMessage[]>;
