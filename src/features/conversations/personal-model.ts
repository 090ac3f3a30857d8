import type { Conversation } from "../../domain/conversation.js";
import { AUTO } from "../../domain/model.js";
import type { RequestContext } from "../../engine/request-context.js";

/** Returns the model that the caller has chosen with `/quorum me`, and whether they may use it here. */
export async function findPersonalModel(
  ctx: RequestContext,
): Promise<{ id: string; isUsable: boolean } | undefined> {
  const [id] = (await ctx.settings()).getAt("person", "defaults", "chat") ?? [];
  if (!id) return undefined;
  return { id, isUsable: id === AUTO || (await ctx.catalog()).getUsable(id) !== undefined };
}

/**
 * Returns the id of the model chosen for a conversation or, for null, the one that a conversation would get
 * if the caller started it here. Undefined or empty: the default of the channel or workspace.
 */
export async function chosenModelIdOf(
  ctx: RequestContext,
  conversation: Conversation | null,
): Promise<string | undefined> {
  if (conversation) return conversation.modelId;
  const personal = await findPersonalModel(ctx);
  return personal?.isUsable ? personal.id : undefined;
}
