import { deriveId } from "../domain/ids.js";
import { CONTINUATION_KINDS } from "../domain/message.js";
import { UNFINISHED_STATUSES } from "../domain/message-state.js";
import { conversationPlaceOf } from "../domain/place.js";
import { receipt } from "../engine/command-result.js";
import { conversationAt, startOwnConversation } from "../features/conversations/conversations.js";
import { UserError } from "../support/errors.js";
import type { Command } from "./command.js";

const MAX_OPEN_WORK_CHECKED = 200;

export const newCommand: Command = {
  group: "member",
  name: "new",
  description: "Start a fresh conversation in a direct chat; nothing is deleted",
  options: [],
  async run(ctx) {
    const {
      place,
      services: { store },
    } = ctx;
    if (!place.direct)
      throw new UserError(
        "That is for direct chats. In a channel, mention me outside a thread to start afresh.",
      );
    const current = await conversationAt(store, conversationPlaceOf(place));
    // In a direct chat, `/compact` and `/consolidate --new` also start a new conversation, from a background
    // job (`CONTINUATION_KINDS`). Refuse while such a job is unfinished, so that the two new conversations do
    // not compete.
    const open = current ? await store.work.listOpen(current._id, MAX_OPEN_WORK_CHECKED) : [];
    if (
      open.some(
        ({ kind, status }) => CONTINUATION_KINDS.includes(kind) && UNFINISHED_STATUSES.includes(status),
      )
    )
      throw new UserError(
        "A new conversation is being started from this one. Wait for it, or `/quorum stop` it first.",
      );
    await startOwnConversation(ctx, { _id: deriveId(ctx.id, "conversation"), place, title: "" });
    return receipt(
      place.threadId
        ? "A new conversation has begun. Write outside this thread to use it, since replies here go on with the old one."
        : "This is a new conversation. Unless memory is on, the models see nothing of the earlier ones, which `/quorum search` still finds.",
    );
  },
};
