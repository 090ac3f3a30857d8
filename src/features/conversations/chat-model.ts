import { type ModelChoice, modelChoiceId } from "../../catalog/catalog.js";
import type { Conversation } from "../../domain/conversation.js";
import { isFromBot } from "../../domain/inbound.js";
import type { ChatAnswer } from "../../domain/message.js";
import { AUTO, cheapest } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";
import { chosenModelIdOf, findPersonalModel } from "./personal-model.js";

/** The fields of a new chat answer that say which model writes it, and under what restrictions. */
export type ChatModel = Pick<ChatAnswer, "model" | "namedModelId" | "auto" | "notes" | "readOnly">;

/**
 * Returns the named model, or else the conversation's, or else the default. Throws if the name is refused.
 */
export async function resolveModelChoice(
  ctx: RequestContext,
  conversation: Conversation | null,
  modelName?: string,
): Promise<ModelChoice> {
  const catalog = await ctx.catalog();
  return modelName ? catalog.choose(modelName) : catalog.chatModel(await chosenModelIdOf(ctx, conversation));
}

/**
 * Chooses the model for the caller's next chat answer, with a note if the thread's model cannot be used.
 * `modelName` names a model for this answer alone. Otherwise a thread whose model has been removed or
 * deprecated is reset to the default. If a bot asked, the answer is `readOnly`: it gets no tools that change
 * anything, since nobody could approve their calls.
 */
export async function chooseChatModel(
  ctx: RequestContext,
  conversation: Conversation | null,
  modelName?: string,
): Promise<ChatModel> {
  const catalog = await ctx.catalog();
  const choice = await resolveModelChoice(ctx, conversation, modelName);
  // With `AUTO`, a router picks the model when the answer runs, so the answer stores the asker's permissions
  // in `auto`. Until then it names the cheapest model, so that the budget check refuses it only if no model
  // is affordable.
  const chosen: ChatModel = {
    ...(choice === AUTO
      ? { model: cheapest(catalog.eligible) ?? catalog.firstEligible(), auto: catalog.access }
      : { model: choice, auto: null }),
    readOnly: isFromBot(ctx.request),
  };

  if (modelName) return { ...chosen, namedModelId: modelChoiceId(choice) };
  if (!conversation)
    return { ...chosen, notes: await substituteModelNotes(ctx, null, modelChoiceId(choice)) };

  // `modelId` was chosen for the thread, and `lastModelId` wrote its latest answer.
  const previousModelId = conversation.modelId || conversation.lastModelId;
  if (!previousModelId || previousModelId === AUTO || catalog.getUsable(previousModelId)) return chosen;
  const model = catalog.byId(previousModelId);
  // The model still exists and only this caller cannot use it, so the thread keeps it.
  if (model && model.status !== "deprecated")
    return { ...chosen, notes: await substituteModelNotes(ctx, conversation, modelChoiceId(choice)) };
  await ctx.services.store.conversations.update(conversation._id, { modelId: "", lastModelId: "" });
  return {
    ...chosen,
    notes: [
      `${previousModelId} ${model ? "was deprecated" : "is no longer offered"}, so this thread has moved on to ${modelChoiceId(choice)}.`,
    ],
  };
}

/**
 * Returns a note that another model answered, if the thread has its own model and the caller cannot use it.
 * Where there is no conversation yet, the same goes for the caller's own default.
 */
export async function substituteModelNotes(
  ctx: RequestContext,
  conversation: Conversation | null,
  answeringModelId: string,
): Promise<string[] | undefined> {
  if (!conversation && (await findPersonalModel(ctx))?.isUsable === false)
    return [
      `The model that ${ctx.user.name} chose with \`/quorum me\` is not available here, so ${answeringModelId} answered.`,
    ];
  const threadModelId = conversation?.modelId;
  if (!threadModelId || threadModelId === AUTO || (await ctx.catalog()).getUsable(threadModelId))
    return undefined;
  return [`This thread's model is not available to ${ctx.user.name}, so ${answeringModelId} answered.`];
}
