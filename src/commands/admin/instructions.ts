import { LIMITS } from "../../limits.js";
import { readText } from "../../settings/values.js";
import { code } from "../../support/text.js";
import { argument, type Command, privately } from "../command.js";

export const instructionsCommand: Command = {
  group: "admin",
  name: "instructions",
  description: "Show or set standing instructions for every answer in this channel",
  options: [argument("text", "The instructions, or clear")],
  async run(call, options) {
    const settings = await call.settings();
    const typed = options.text("text");
    const clears = /^(?:clear|none|off|reset)$/i.test(typed ?? "");
    const text = typed
      ? clears
        ? undefined
        : readText(LIMITS.instructionCharacters)(typed, "instructions")
      : settings.at("channel", "instructions");
    if (typed) await settings.put("channel", "instructions", "", text);
    return privately(
      text
        ? `This channel's instructions: ${code(text, LIMITS.instructionCharacters)}`
        : "This channel has no instructions.",
    );
  },
};
