import type { CommandSpec } from "../domain/command-spec.js";
import { privateReply } from "../engine/command-result.js";
import type { Platform } from "../platforms/platform.js";
import { argument, type Command, formatCommandUsage } from "./command.js";

const ESSENTIAL_COMMANDS = ["compare", "consolidate", "compact", "models"];

const formatHelpLine = (command: CommandSpec): string =>
  `- \`${formatCommandUsage(command)}\`: ${command.description}`;

/** Formats a short introduction: the few commands that most people need, with only their required options. */
export function formatQuickStart(commands: CommandSpec[], { showsCommands }: Platform): string {
  const lines = commands
    .filter(({ group, name }) => group !== "admin" && ESSENTIAL_COMMANDS.includes(name))
    .map((command) =>
      formatHelpLine({ ...command, options: command.options.filter(({ required }) => required) }),
    );
  // `showsCommands` is true only when Quorum runs in a terminal, which has no mentions or threads and so
  // needs different instructions.
  const howToAsk = showsCommands
    ? "Type a question to ask one model. The word quorum may be left out: `/help`, `/models`."
    : "Mention me, or send me a direct message, to ask one model. In a thread, mention me with the command: `@Quorum /compact`, `@Quorum stop`.";
  return `${lines.join("\n")}\n\n${howToAsk}`;
}

/** Builds the help command. The command list is passed as a function because it includes this command. */
export const createHelpCommand = (getCommands: () => CommandSpec[]): Command => ({
  group: "member",
  name: "help",
  description: "List the commands, or explain one",
  options: [argument("command", "A command's name, or admin for the admins' commands")],
  async run({ platform }, options) {
    const topic = options.text("command")?.toLowerCase().replace(/^\//, "");
    const matchesTopic = (command: CommandSpec): boolean =>
      [command.name, `${command.group} ${command.name}`].some((name) => `${name} `.startsWith(`${topic} `));
    const exact = getCommands().find(
      ({ group, name }) => (group === "admin" ? `admin ${name}` : name) === topic,
    );
    const matching = exact ? [exact] : getCommands().filter(matchesTopic);
    if (matching.length > 0) {
      const details = (command: CommandSpec): string[] =>
        command.options.map(
          ({ name, form, description }) =>
            `  - \`${form === "flag" ? `--${name}` : name.toUpperCase()}\`: ${description}`,
        );
      return privateReply(
        matching
          .flatMap((command) => [formatHelpLine(command), ...(topic === "admin" ? [] : details(command))])
          .join("\n"),
      );
    }
    const listed = getCommands().filter(({ group }) => group !== "admin");
    return privateReply(
      `${formatQuickStart(listed, platform)}\n\nEvery command, with its options:\n${listed.map(formatHelpLine).join("\n")}\n\nAdmins have more: \`/quorum help admin\`.`,
    );
  },
});
