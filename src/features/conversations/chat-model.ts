import { idOf } from "../../catalog/catalog.js";
import type { Conversation } from "../../domain/conversation.js";
import { isFromBot } from "../../domain/inbound.js";
import type { ChatAnswer } from "../../domain/message.js";
import { AUTO, cheapest } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";

export type ChatModel = Pick<ChatAnswer, "model" | "auto" | "notes" | "readOnly">;

/** The model for the caller's next chat answer, with a note if it cannot be the one that the thread had. */
export async function chatModelFor(
  ctx: RequestContext,
  conversation: Conversation | null,
): Promise<ChatModel> {
  const catalog = await ctx.catalog();
  const choice = catalog.chatModel(conversation?.modelId);
  // The router chooses when the work runs. Until then the cheapest stands in, as the least it could cost.
  const chosen: ChatModel = {
    ...(choice === AUTO
      ? { model: cheapest(catalog.eligible) ?? catalog.first(), auto: catalog.access }
      : { model: choice, auto: null }),
    readOnly: isFromBot(ctx.request),
  };

  const had = conversation?.modelId || conversation?.lastModelId;
  if (!conversation || !had || had === AUTO || catalog.usable(had)) return chosen;
  const model = catalog.byId(had);
  if (model && model.status !== "deprecated")
    return { ...chosen, notes: await inPlaceOfThreadsModel(ctx, conversation, idOf(choice)) };
  await ctx.services.store.conversations.update(conversation._id, { modelId: "", lastModelId: "" });
  return {
    ...chosen,
    notes: [
      `${had} was ${model ? "deprecated" : "removed"}, so this thread has moved on to ${idOf(choice)}.`,
    ],
  };
}

/** The note for an answer by a default, if the thread has a model of its own that the caller cannot use. */
export async function inPlaceOfThreadsModel(
  ctx: RequestContext,
  conversation: Conversation | null,
  answering: string,
): Promise<string[] | undefined> {
  const own = conversation?.modelId;
  if (!own || own === AUTO || (await ctx.catalog()).usable(own)) return undefined;
  return [`This thread's model is not available to ${ctx.user.name}, so ${answering} answered.`];
}
