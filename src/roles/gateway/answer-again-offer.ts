import { createButton } from "../../commands/buttons.js";
import type { SlashCommand } from "../../domain/inbound.js";
import type { UserMessage } from "../../domain/message.js";
import { type Services, senderFor } from "../../engine/services.js";
import { answerAgainView, findAnswerOutdatedByEdit } from "../../features/work/answer-again.js";
import { handledRowFor } from "./request-intake.js";

/**
 * Offers the author of an edited question a new answer, if the question has just been answered. The offer is
 * made once for each answer, and in private where the platform allows.
 */
export async function offerToAnswerAgain(services: Services, question: UserMessage): Promise<void> {
  const { store, log } = services;
  const answer = await findAnswerOutdatedByEdit(store, question);
  if (!answer) return;
  const { _id, round, place } = answer;
  // A platform replies only to requests, so the edit is presented as one. Storing it as handled keeps a
  // further edit, or another gateway, from making the offer again.
  const request: SlashCommand = {
    type: "command",
    line: "",
    key: `edit:${_id}:${round}`,
    place,
    user: question.author,
  };
  if (!(await store.requests.insert(handledRowFor(request, question.position)))) return;
  await senderFor(services, place.platform)
    .reply(request, "receipt", [answerAgainView(answer, createButton)])
    .catch((err) => log.warn({ err }, "could not offer to answer again"));
}
