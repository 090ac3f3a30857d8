import type { ChatAnswer } from "../../domain/message.js";
import type { Shape } from "../../domain/picture.js";
import { isChannelLevel } from "../../domain/place.js";
import { admit } from "../../engine/admit.js";
import type { RequestContext } from "../../engine/request-context.js";
import { pluralize } from "../../support/text.js";
import { attachmentIdOf } from "../attachments/store.js";
import { assignLetters, storeComparison } from "../comparison/open-comparison.js";
import { conversationOfRequest, promptIdOf, storeSingleAnswerTurn } from "../conversations/ask.js";
import { joinThread } from "../conversations/join.js";
import { chooseImageModels, listImageCandidates } from "./choose.js";
import { readDrawingInput } from "./input.js";

export interface DrawRequest {
  prompt: string;
  models?: string[];
  /** Which model drew which picture is hidden until someone presses Reveal. */
  blind: boolean;
  /** Asks for an edit. If no image comes with the request, the conversation's latest image is edited. */
  edit: boolean;
  shape?: Shape;
}

/**
 * Stores a request to draw, for workers to carry out. One model gives a single answer, and several models
 * give a comparison.
 */
export async function requestDrawing(ctx: RequestContext, request: DrawRequest): Promise<void> {
  const { models: modelNames, blind, edit, shape } = request;
  const [storedConversation, catalog] = await Promise.all([
    conversationOfRequest(ctx),
    ctx.catalog(),
    ctx.countTowardRateLimit(),
  ]);
  const candidates = listImageCandidates(catalog, modelNames);
  // An edit first reads the thread's history from the platform, because the latest image may be in a message
  // that Quorum has not stored.
  const existing =
    edit && !isChannelLevel(ctx.place)
      ? (await joinThread(ctx, storedConversation)).conversation
      : storedConversation;
  const question = await readDrawingInput(ctx, request, existing, candidates.slice(0, 1));
  const imageIdsToEdit = question.items.flatMap((item, index) =>
    item.image ? attachmentIdOf(promptIdOf(ctx), item, index) : [],
  );
  const { models, notes } = chooseImageModels(candidates, {
    areModelsNamed: Boolean(modelNames?.length),
    isBlind: blind,
    isEdit: imageIdsToEdit.length > 0,
  });
  const drawingFields: Pick<ChatAnswer, "draws" | "inputNotes"> = {
    draws: {
      shape: shape ?? (imageIdsToEdit.length > 0 ? undefined : "square"),
      edits: imageIdsToEdit,
      // Posts the pictures without their metadata, which would identify the models.
      bare: blind,
    },
    inputNotes: [...question.transcriptNotes, ...question.notes, ...notes],
  };
  const answers = assignLetters(ctx, models, blind).map((entrant) => ({ ...entrant, ...drawingFields }));
  const [onlyAnswer] = answers.length === 1 ? answers : [];
  // Reserves the cost in the budgets, or throws. An image model is sent only the prompt and its files, so the
  // estimate leaves out the rest of the conversation.
  await admit(
    ctx,
    answers.map((answer) => ({ ...answer, calls: [{ model: answer.model, tokens: question.tokens }] })),
    { conversationId: undefined },
  );
  if (!onlyAnswer) {
    const heading = `${ctx.user.name} asked ${pluralize(models.length, "model")} for a picture${blind ? ", blind" : ""}`;
    return storeComparison(ctx, existing, question, {
      answers,
      heading,
      blind,
      images: true,
      category: "general",
      merge: "none",
    });
  }
  await storeSingleAnswerTurn(ctx, existing, question, {
    answer: { ...drawingFields, _id: onlyAnswer._id, model: onlyAnswer.model },
    heading: `${ctx.user.name} asked for a picture`,
    subject: "picture",
  });
}
