import { LIMITS } from "../domain/limits.js";
import { nameOf, requireConversation } from "../features/conversations/conversations.js";
import { pin, unpin } from "../features/conversations/pins.js";
import { code } from "../support/text.js";
import { argument, type Command, privately, receipt } from "./command.js";

export const pinCommands: Command[] = [
  {
    group: "member",
    name: "pin",
    description: "Pin a fact that every model sees, and that survives compaction word for word",
    options: [argument("text", "The fact", { required: true })],
    async run(call, options) {
      const conversation = await requireConversation(call, "pin to");
      return receipt(
        `That is pin ${await pin(call, conversation, options.required("text"))} of ${nameOf(call, conversation)}.`,
      );
    },
  },
  {
    group: "member",
    name: "pins",
    description: "List the pins of this conversation",
    options: [],
    async run(call) {
      const conversation = await requireConversation(call, "list");
      const name = nameOf(call, conversation);
      const lines = conversation.pins.map(
        ({ number, text, by }) => `- #${number} ${code(text, LIMITS.pinCharacters)}, by ${code(by)}`,
      );
      return privately(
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
    options: [argument("number", "Its number in the list of pins", { required: true })],
    async run(call, options) {
      const conversation = await requireConversation(call, "unpin");
      return receipt(
        `Removed pin ${await unpin(call, conversation, options.required("number"))} of ${nameOf(call, conversation)}.`,
      );
    },
  },
];
