import type { Store } from "../../db/store.js";
import type { Conversation } from "../../domain/conversation.js";
import type { ConversationId } from "../../domain/ids.js";

/**
 * Returns the conversations that continue these through any number of compactions or merges, unless
 * forgotten.
 */
export async function descendantsOf(store: Store, ids: ConversationId[]): Promise<Conversation[]> {
  const found: Conversation[] = [];
  for (let parents = ids; parents.length > 0; ) {
    const children = await store.conversations.listContinuing(parents);
    found.push(...children.filter(({ forgottenAt }) => !forgottenAt));
    parents = children.map(({ _id }) => _id);
  }
  return found;
}

/** Returns the conversations that this one continues, oldest first, unless forgotten. */
export async function ancestorsOf(store: Store, { continuesId }: Conversation): Promise<Conversation[]> {
  const parent = continuesId && (await store.conversations.getIncludingForgotten(continuesId));
  return parent ? [...(await ancestorsOf(store, parent)), ...(parent.forgottenAt ? [] : [parent])] : [];
}
