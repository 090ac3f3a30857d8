import { LIMITS } from "../../domain/limits.js";
import { privateReply } from "../../engine/command-result.js";
import { readInstructions } from "../../settings/values.js";
import { inlineCode } from "../../support/text.js";
import { argument, type Command } from "../command.js";

const quoted = (text: string): string => inlineCode(text, LIMITS.instructionCharacters);

const describeInstructions = (text: string | undefined): string =>
  text ? `This channel's instructions: ${quoted(text)}` : "This channel has no instructions.";

export const instructionsCommand: Command = {
  group: "admin",
  name: "instructions",
  description: "Show or set standing instructions for every answer in this channel",
  options: [argument("text", "The instructions, or clear")],
  async run(ctx, options) {
    const settings = await ctx.settings();
    const typed = options.text("text");
    if (!typed || /^(?:show|list)$/i.test(typed))
      return privateReply(describeInstructions(settings.getAt("channel", "instructions")));
    const text = readInstructions(typed) || undefined;
    // Instructions have no history, so the reply shows the replaced text one last time.
    const replaced = settings.getUnvalidated("channel", "instructions");
    await settings.put("channel", "instructions", "", text);
    return privateReply(
      describeInstructions(text) +
        (typeof replaced === "string" && replaced !== text ? `\n\nBefore: ${quoted(replaced)}` : ""),
    );
  },
};
