import { headingOf } from "../../delivery/view.js";
import type { Message } from "../../domain/message.js";
import { RECAP_HEADING } from "../../domain/message.js";

/** As the chat shows it, so a blind answer stays blind. */
export function speakerOf(message: Message): string {
  if (message.kind === "user") return message.author.name;
  return message.kind === "recap" ? RECAP_HEADING : (headingOf(message) ?? "Quorum");
}
