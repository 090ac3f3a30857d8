import { ask } from "../features/conversations/ask.js";
import { argument, type Command } from "./command.js";

export const askCommand: Command = {
  group: "member",
  name: "ask",
  description: "Ask one model, as a mention does",
  options: [argument("prompt", "The question", { required: true })],
  takesFile: true,
  async run(call, options) {
    await ask(call, options.required("prompt"));
    return undefined;
  },
};
