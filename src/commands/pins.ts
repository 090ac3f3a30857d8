import { LIMITS } from "../domain/limits.js";
import { privateReply, receipt } from "../engine/command-result.js";
import { formatConversationName, requireConversation } from "../features/conversations/conversations.js";
import { pinFact, unpinFact } from "../features/conversations/pins.js";
import { inlineCode } from "../support/text.js";
import { argument, type Command } from "./command.js";

export const pinCommands: Command[] = [
  {
    group: "member",
    name: "pin",
    description: "Pin a fact that every model sees, and that survives compaction word for word",
    options: [argument("text", "The fact", { required: true })],
    async run(ctx, options) {
      const conversation = await requireConversation(ctx, "pin to");
      return receipt(
        `That is pin ${await pinFact(ctx, conversation, options.required("text"))} of ${formatConversationName(ctx, conversation)}.`,
      );
    },
  },
  {
    group: "member",
    name: "pins",
    description: "List the pins of this conversation",
    options: [],
    async run(ctx) {
      const conversation = await requireConversation(ctx, "list");
      const name = formatConversationName(ctx, conversation);
      const lines = conversation.pins.map(
        ({ number, text, by }) =>
          `- #${number} ${inlineCode(text, LIMITS.pinCharacters)}, by ${inlineCode(by)}`,
      );
      return privateReply(
        lines.length > 0
          ? `Pins of ${name}:\n${lines.join("\n")}`
          : `There are no pins in ${name}. \`/quorum pin TEXT\` adds one.`,
      );
    },
  },
  {
    group: "member",
    name: "unpin",
    description: "Remove a pin",
    options: [
      argument("number", "Its number in the list of pins", {
        required: true,
        isKeyword: (word) => /^#?\d+$/.test(word),
      }),
    ],
    async run(ctx, options) {
      const conversation = await requireConversation(ctx, "unpin");
      return receipt(
        `Removed pin ${await unpinFact(ctx, conversation, options.required("number"))} of ${formatConversationName(ctx, conversation)}.`,
      );
    },
  },
];
