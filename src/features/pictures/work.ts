import { filesOf, isEntry, type Picture } from "../../domain/message.js";
import { estimateTokens } from "../../domain/tokens.js";
import { callable } from "../../engine/gate.js";
import { History } from "../../engine/history.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { ENTRY } from "../comparison/work.js";
import { EXAMPLE } from "./material.js";
import { paint, promptOf } from "./paint.js";
import { pictureFile, pictureView } from "./view.js";

/** An answer with a file in place of text, alone or in a comparison. */
export const PICTURE: WorkKind<Picture> = {
  example: EXAMPLE,
  isTurn: true,
  async calls(work, { store }) {
    const prompt = await promptOf(new History(store, work));
    const tokens = prompt
      ? filesOf(prompt).reduce((sum, file) => sum + file.tokens, estimateTokens(prompt.text))
      : 0;
    return [{ model: work.model, tokens }];
  },
  perform: paint,
  settle: async (store, work) => isEntry(work) && ENTRY.settle?.(store, work),
  again: async (call, { model }) => ({ model: callable((await call.catalog()).ofKind("image"), model.id) }),
  words: {
    subject: ({ letter }) => (letter ? `picture ${letter}` : "picture"),
    event: "answered",
    view: pictureView,
    file: pictureFile,
    showsQueued: true,
  },
};
