import { describeMemory } from "../features/memory/status.js";
import { confirmMemoryOff, MAY_SWITCH_MEMORY, turnMemoryOn } from "../features/memory/switch.js";
import { invalidValueError } from "../settings/values.js";
import { argument, type Command } from "./command.js";

export const adminMemoryCommand: Command = {
  group: "admin",
  name: "memory",
  description: "Let answers draw on this channel's earlier messages, or show how far memory has got",
  options: [argument("state", "on or off", { isKeyword: (word) => word === "on" || word === "off" })],
  mayRun: MAY_SWITCH_MEMORY,
  async run(ctx, options) {
    const typed = options.text("state");
    if (!typed) return describeMemory(ctx);
    if (/^(?:on|yes|true)$/i.test(typed)) return turnMemoryOn(ctx);
    if (/^(?:off|no|false)$/i.test(typed)) return confirmMemoryOff(ctx);
    throw invalidValueError("memory", typed, "it must be on or off");
  },
};

/** Lets anyone see whether a channel has a memory. Discord also offers no admin command in a direct chat. */
export const memoryCommand: Command = {
  ...adminMemoryCommand,
  group: "member",
  description: "Show whether memory is on here, or turn it on or off in your direct chat",
  isEverydayWord: true,
  mayRun: {
    ...MAY_SWITCH_MEMORY,
    allows: (ctx, options) => !options.text("state") || MAY_SWITCH_MEMORY.allows(ctx, options),
  },
};
