import type { Store } from "../../db/store.js";
import type { Masking } from "../../domain/masking.js";
import { planMasking } from "../../domain/masking.js";
import type { UserMessage } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
/**
 * Decides which model and maker names to hide in these models' answers to a prompt, so that an answer cannot
 * give away its author. The names are hidden from people until a blind comparison is revealed, and always
 * from the models that judge the answers. Loads what people wrote before the prompt, because a name that they
 * used themselves is not hidden.
 */
export async function loadMasking(
  store: Store,
  models: CatalogModel[],
  prompt: UserMessage,
): Promise<Masking> {
  return planMasking(models, [prompt.text, ...(await store.messages.listPeopleTextsBefore(prompt))]);
}
