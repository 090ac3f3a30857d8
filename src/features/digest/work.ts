import type { Store } from "../../db/store.js";
import type { Digest } from "../../domain/message.js";
import type { WorkKind } from "../../engine/work-kind.js";
import { deleteMirror } from "../mirror/remove.js";
import { replyWithDigest } from "./follow-up.js";
import { digestView, isDigestPosted } from "./view.js";
import { writeDigest } from "./write.js";

/** Handles a digest: the summary of a period of a channel. */
export const DIGEST_WORK: WorkKind<Digest> = {
  example: "/quorum digest --share",
  // The period's size is not known until it has been read. Reserving the reply refuses a spent budget at
  // once.
  estimateCalls: async ({ model }) => [{ model, tokens: 0 }],
  perform: writeDigest,
  // The copy of the channel, and the notes on its parts, last only as long as the work. A retry reads anew.
  finalize: (store, { conversationId }) => deleteMirror(store, conversationId),
  prepareRetry: async (ctx) => ({ model: (await ctx.catalog()).summaryModel() }),
  replyToRetry: replyWithDigest,
  presentation: {
    subject: () => "digest",
    event: "answered",
    mode: "streamed",
    view: digestView,
    isPosted: isDigestPosted,
  },
};

/** Deletes the mirrors that outlived their digests, as when a stopped worker was still creating one. */
export async function deleteAbandonedMirrors(store: Store): Promise<void> {
  for (const { _id } of await store.mirrors.listOfDigests())
    if (!(await store.work.isBusy(_id))) await deleteMirror(store, _id);
}
