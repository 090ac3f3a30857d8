import { LIMITS } from "../../domain/limits.js";
import type { Chat } from "../../domain/message.js";
import type { Shape } from "../../domain/picture.js";
import { admit } from "../../engine/admit.js";
import type { Call } from "../../engine/call.js";
import { newWork } from "../../engine/new-message.js";
import { recordAction } from "../../engine/timeline.js";
import { failedAs } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { count, number } from "../../support/text.js";
import { idOfItem } from "../attachments/keep.js";
import { pastMessages } from "../attachments/limited.js";
import { entrantsOf, openComparison } from "../comparison/open-comparison.js";
import { conversationHere, placePrompt, promptIdOf, storeTurn } from "../conversations/ask.js";
import { readQuestion } from "../conversations/question.js";
import { candidatesIn, chooseAmong } from "./choose.js";

export interface DrawRequest {
  prompt: string;
  models?: string[];
  blind: boolean;
  shape?: Shape;
}

const EXAMPLE = "/quorum draw A lighthouse at dusk";

/** One model gives one picture, and several a comparison. */
export async function draw(
  call: Call,
  { prompt: text, models: typed, blind, shape }: DrawRequest,
): Promise<void> {
  const most = LIMITS.picturePromptCharacters;
  if (text.length > most)
    throw new UserError(
      `The prompt has ${number(text.length)} characters, and a picture takes ${number(most)}. Shorten it.`,
    );
  const [existing, catalog] = await Promise.all([conversationHere(call), call.catalog(), call.count()]);
  const candidates = candidatesIn(catalog, typed);
  const read = await readQuestion(
    existing ? call : await asReplyToImage(call),
    text,
    existing,
    EXAMPLE,
    candidates.slice(0, 1),
  );
  // An image model is given no thread, so it is given nothing of the channel either.
  const question = {
    ...read,
    continues: undefined,
    items: read.items.filter(({ kind }) => kind !== "earlier"),
  };
  if (!question.text.trim() && question.items.every(({ image }) => image))
    throw new UserError(`The prompt is empty. Say what to draw or to change, like this: \`${EXAMPLE}\``);

  const edits = question.items.flatMap((item, index) =>
    item.image ? idOfItem(promptIdOf(call), item, index) : [],
  );
  const { models, notes } = chooseAmong(candidates, {
    named: Boolean(typed?.length),
    blind,
    edits: edits.length > 0,
  });
  const asked: Pick<Chat, "draws" | "inputNotes"> = {
    draws: { shape: shape ?? (edits.length > 0 ? undefined : "square"), edits, bare: blind },
    inputNotes: [...question.heard, ...question.notes, ...notes],
  };
  const answers = entrantsOf(call, models, blind).map((entrant) => ({ ...entrant, ...asked }));
  const [alone] = answers.length === 1 ? answers : [];
  await admit(
    call,
    answers.map((answer) => ({ ...answer, calls: [{ model: answer.model, tokens: question.tokens }] })),
    { conversationId: undefined },
  );
  if (!alone) {
    const heading = `${call.user.name} asked ${count(models.length, "model")} for a picture${blind ? ", blind" : ""}`;
    return openComparison(call, existing, question, {
      answers,
      heading,
      blind,
      images: true,
      category: "general",
      merge: "none",
    });
  }
  const { conversation, prompt } = await placePrompt(
    call,
    existing,
    question,
    `${call.user.name} asked for a picture`,
  );
  const { _id, model } = alone;
  await storeTurn(call, conversation, prompt, [
    newWork<Chat>(conversation, {
      ...asked,
      _id,
      model,
      kind: "answer",
      author: call.user,
      position: call.position,
    }),
  ]);
  await recordAction(call, conversation._id, {
    type: "asked",
    subject: "picture",
    from: "none",
    to: "pending",
  });
}

/** The first message in the thread of someone's image is a reply to that image, as Slack calls it too. */
async function asReplyToImage(call: Call): Promise<Call> {
  const { request, place } = call;
  if (request.type !== "message" || !place.threadId || request.replyTo || request.files.length > 0)
    return call;
  const [root, another] = await pastMessages(call, place, 2, request.messageId).catch((error) =>
    failedAs(error, "refused", "gone") ? [] : Promise.reject(error),
  );
  const isImage = root?.files.some(({ mediaType }) => mediaType.startsWith("image/"));
  return isImage && !another ? { ...call, request: { ...request, replyTo: root } } : call;
}
