import { postedAnew } from "../../delivery/view.js";
import { filesOf, isEntry, type Picture } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { estimateTokens } from "../../domain/tokens.js";
import type { Call } from "../../engine/call.js";
import { callable } from "../../engine/gate.js";
import { History } from "../../engine/history.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { UserError } from "../../support/errors.js";
import { ENTRY } from "../comparison/work.js";
import { EXAMPLE } from "./material.js";
import { paint } from "./paint.js";
import { pictureFile, pictureView } from "./view.js";

/** An answer with a file in place of text, alone or in a comparison. */
export const PICTURE: WorkKind<Picture> = {
  example: EXAMPLE,
  isTurn: true,
  async calls(work, { store }) {
    const prompt = await new History(store, work).prompt();
    const tokens = prompt
      ? filesOf(prompt).reduce((sum, file) => sum + file.tokens, estimateTokens(prompt.text))
      : 0;
    return [{ model: work.model, tokens }];
  },
  perform: paint,
  settle: async (store, work) => isEntry(work) && ENTRY.settle?.(store, work),
  again: async (call, work) => ({ model: await modelToDrawAgain(call, work), ...postedAnew(work) }),
  words: {
    subject: ({ letter }) => (letter ? `picture ${letter}` : "picture"),
    event: "answered",
    view: pictureView,
    file: pictureFile,
    showsQueued: true,
  },
};

/** Throws if what it was drawn from is gone, or the caller may not use its model. */
export async function modelToDrawAgain(call: Call, work: Picture): Promise<CatalogModel> {
  const prompt = await new History(call.services.store, work).prompt();
  if (!prompt || !work.draws.edits.every((id) => filesOf(prompt).some((file) => file.id === id)))
    throw new UserError(`It cannot be drawn again: its ${prompt ? "image" : "prompt"} has been deleted.`);
  return callable((await call.catalog()).ofKind("image"), work.model.id);
}
