import type { Store } from "../../db/store.js";
import type { Masking } from "../../domain/masking.js";
import { planMasking } from "../../domain/masking.js";
import type { UserMessage } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
/** Decides which names to hide in these models' answers to a prompt, from people before Reveal and from judges. */
export async function loadMasking(
  store: Store,
  models: CatalogModel[],
  prompt: UserMessage,
): Promise<Masking> {
  return planMasking(models, [prompt.text, ...(await store.messages.listPeopleTextsBefore(prompt))]);
}
