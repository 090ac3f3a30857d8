import { LIMITS } from "../../domain/limits.js";
import { readText } from "../../settings/values.js";
import { code } from "../../support/text.js";
import { argument, type Command, privately } from "../command.js";

const quoted = (text: string): string => code(text, LIMITS.instructionCharacters);

const describe = (text: string | undefined): string =>
  text ? `This channel's instructions: ${quoted(text)}` : "This channel has no instructions.";

export const instructionsCommand: Command = {
  group: "admin",
  name: "instructions",
  description: "Show or set standing instructions for every answer in this channel",
  options: [argument("text", "The instructions, or clear")],
  async run(call, options) {
    const settings = await call.settings();
    const typed = options.text("text");
    if (!typed || /^(?:show|list)$/i.test(typed))
      return privately(describe(settings.at("channel", "instructions")));
    const clears = /^(?:clear|none|off|reset|remove|delete|unset)$/i.test(typed);
    const text = clears ? undefined : readText(LIMITS.instructionCharacters)(typed, "instructions");
    // There is no history of these, so what is replaced is shown one last time.
    const replaced = settings.unchecked("channel", "instructions");
    await settings.put("channel", "instructions", "", text);
    return privately(
      describe(text) +
        (typeof replaced === "string" && replaced !== text ? `\n\nBefore: ${quoted(replaced)}` : ""),
    );
  },
};
