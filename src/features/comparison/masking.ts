import type { Store } from "../../db/store.js";
import type { Masking } from "../../domain/masking.js";
import { planMasking } from "../../domain/masking.js";
import type { UserMessage } from "../../domain/message.js";
import { filesOf } from "../../domain/message-guards.js";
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
  // The prompt's files and quoted messages are part of the question. A linked page is someone else's text.
  const ownFiles = filesOf(prompt).filter(({ image, kind }) => !image && kind !== "link");
  const [earlierTexts, ...files] = await Promise.all([
    store.messages.listPeopleTextsBefore(prompt),
    ...ownFiles.map(({ id }) => store.attachments.getAttachment(id)),
  ]);
  return planMasking(models, [prompt.text, ...files.map((file) => file?.text ?? ""), ...earlierTexts]);
}
