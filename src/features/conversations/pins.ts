import type { Store } from "../../db/store.js";
import type { MessageContent } from "../../domain/content.js";
import type { Conversation, Pin } from "../../domain/conversation.js";
import type { ConversationId, MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import { idOfChatMessage } from "../../domain/new-message.js";
import type { RequestContext } from "../../engine/request-context.js";
import { recordAction } from "../../engine/timeline.js";
import { UserError } from "../../support/errors.js";
import { formatNumber, inlineCode } from "../../support/text.js";
import { requireConversation } from "./conversations.js";

// A pin is a fact that people attach to a conversation, and that models get in every system prompt.

/**
 * Pins a fact to a conversation and returns the pin's number. Numbers do not shift when other pins are
 * removed, so two people unpinning at once never remove the wrong pin.
 */
export async function pinFact(
  ctx: RequestContext,
  conversation: Conversation,
  text: string,
): Promise<number> {
  if (text.length > LIMITS.pinCharacters) {
    throw new UserError(
      `A pin may have ${formatNumber(LIMITS.pinCharacters)} characters, and that has ${formatNumber(text.length)}. Shorten it.`,
    );
  }
  const { pins } = conversation;
  const duplicate = pins.find((other) => other.text === text);
  if (duplicate) return duplicate.number;
  if (pins.length >= LIMITS.pins)
    throw new UserError(`A conversation may have ${LIMITS.pins} pins. Unpin one first.`);
  const added: Pin = {
    number: conversation.lastPin + 1,
    text,
    by: ctx.user.name,
    sourceId: ctx.request.type === "message" ? idOfChatMessage(ctx.place, ctx.request.messageId) : undefined,
  };
  if (!(await ctx.services.store.conversations.addPin(conversation._id, added))) {
    // Another pin took this number first, so try again with the conversation as it is now.
    return pinFact(ctx, await requireConversation(ctx, "pin to"), text);
  }
  await recordAction(ctx, conversation._id, {
    type: "pinned",
    subject: `pin ${added.number}`,
    from: "none",
    to: "pinned",
  });
  return added.number;
}

/** Removes the pin whose number the user typed, as "3", "#3" or "3.", and returns the number. */
export async function unpinFact(
  ctx: RequestContext,
  conversation: Conversation,
  typed: string,
): Promise<number> {
  const found = conversation.pins.find((other) => String(other.number) === typed.replace(/^#|\.$/g, ""));
  if (!found)
    throw new UserError(
      `There is no pin ${inlineCode(typed, 20)}. \`/quorum pins\` lists them with their numbers.`,
    );
  await recordAction(ctx, conversation._id, {
    type: "unpinned",
    subject: `pin ${found.number}`,
    from: "pinned",
    to: "none",
  });
  await ctx.services.store.conversations.removePin(conversation._id, found.number);
  return found.number;
}

/**
 * Returns the numbers of the pins that were added after the given time. Pins store no time, so the numbers
 * are parsed from the "pin 3" subjects of the events that `pinFact` records.
 */
export async function listPinsAddedSince(store: Store, id: ConversationId, time: Date): Promise<number[]> {
  return (await store.events.listSince(id, "pinned", time)).map(({ subject = "" }) =>
    Number(/\d+/.exec(subject)),
  );
}

/**
 * Removes a pin when the chat message that created it ("@Quorum pin …") is deleted, or edited so that it no
 * longer contains the pinned text. `current` is the message's content after the edit, or null if it was
 * deleted.
 *
 * A conversation that continues another, as after `/compact`, starts with a copy of its pins, so several
 * conversations may hold the pin.
 */
export async function dropPins(
  store: Store,
  sourceId: MessageId,
  current: MessageContent | null,
): Promise<void> {
  for (const { _id, workspaceId, recapId, pins } of await store.conversations.listPinning(sourceId)) {
    const removedPin = pins.find(
      (other) => other.sourceId === sourceId && !current?.text.includes(other.text),
    );
    if (!removedPin) continue;
    // The summary (recap) that opens a compacted conversation lists the pins' texts too.
    const recap = recapId && (await store.messages.getMessage(workspaceId, recapId, "recap"));
    if (recap)
      await store.messages.amend(recap._id, { pins: recap.pins?.filter((text) => text !== removedPin.text) });
    await store.conversations.removePin(_id, removedPin.number);
    // A trial has another model answer this conversation's questions again, and stores the answers as
    // `trialPairs`. That model was given the pin, so its answers may repeat the text.
    await store.trialPairs.deleteOfConversation(_id);
  }
}
