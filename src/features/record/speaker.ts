import type { Visible } from "../../domain/blind.js";
import { RECAP_HEADING, type TranscriptMessage } from "../../domain/message.js";
import { answerHeading } from "../conversations/answer-view.js";

/**
 * Returns the name under which the chat shows a message, so that a model's name that is hidden there stays
 * hidden in exports and search results.
 */
export function speakerLabel(message: Visible<TranscriptMessage>): string {
  if (message.kind === "user") return message.author.name;
  return message.kind === "recap" ? RECAP_HEADING : (answerHeading(message) ?? "Quorum");
}
