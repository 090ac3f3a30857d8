import { privateReply } from "../engine/command-result.js";
import { searchMessages } from "../features/record/search.js";
import { argument, type Command } from "./command.js";
import { PAGE_FLAG, readPageNumber } from "./paging.js";

export const searchCommand: Command = {
  group: "member",
  name: "search",
  description: "Find messages in this channel's conversations and memory",
  options: [argument("text", "Words that must all appear", { required: true }), PAGE_FLAG],
  isRateLimited: true,
  run: async (ctx, options) =>
    privateReply(await searchMessages(ctx, options.required("text"), readPageNumber(options))),
};
