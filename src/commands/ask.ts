import { askQuestion } from "../features/conversations/ask.js";
import { argument, type Command, flag } from "./command.js";

export const SEARCH_FLAG = flag("search", "switch", "Search the web first, and hand over what is found");

export const askCommand: Command = {
  group: "member",
  name: "ask",
  description: "Ask one model, as a mention does",
  options: [
    flag("model", "model", "The model for this question alone"),
    SEARCH_FLAG,
    argument("prompt", "The question", { required: true }),
  ],
  takesFile: true,
  async run(ctx, options) {
    await askQuestion(ctx, options.required("prompt"), {
      search: options.has("search"),
      modelName: options.text("model"),
    });
    return undefined;
  },
};
