import type { CommandSpec } from "../domain/command-spec.js";
import type { Place } from "../domain/place.js";
import { receipt } from "../engine/command-result.js";
import { inlineCode } from "../support/text.js";
import { argument, type Command, formatCommandUsage } from "./command.js";
import { toHelpSections } from "./help-sections.js";
import { formatCommandListFooter, formatQuickStart } from "./quick-start.js";

const formatHelpLine = (command: CommandSpec): string =>
  `- \`${formatCommandUsage(command)}\`: ${command.description}`;

const formatWithOptions = (command: CommandSpec): string =>
  [
    formatHelpLine(command),
    ...command.options.map(
      ({ name, form, description }) =>
        `  - \`${form === "flag" ? `--${name}` : name.toUpperCase()}\`: ${description}`,
    ),
  ].join("\n");

const formatSections = (commands: CommandSpec[]): string =>
  toHelpSections(commands)
    .map(([heading, listed]) => `**${heading}**\n${listed.map(formatHelpLine).join("\n")}`)
    .join("\n\n");

/** Finds the command with this name or, failing that, every command whose name begins with it. */
function findByTopic(commands: CommandSpec[], topic: string): CommandSpec[] {
  const exact = commands.find(({ group, name }) => (group === "admin" ? `admin ${name}` : name) === topic);
  if (exact) return [exact];
  return commands.filter(({ group, name }) =>
    [name, ...(group === "admin" ? [`admin ${name}`] : [])].some((candidate) =>
      `${candidate} `.startsWith(`${topic} `),
    ),
  );
}

function formatHelp(commands: CommandSpec[], place: Place, topic: string | undefined): string {
  if (!topic) return formatQuickStart(place);
  if (topic === "admin") return formatSections(commands.filter(({ group }) => group === "admin"));
  if (topic === "all") {
    const sections = formatSections(commands.filter(({ group }) => group !== "admin"));
    return `${sections}\n\n${formatCommandListFooter(place)}`;
  }
  const matching = findByTopic(commands, topic);
  if (matching.length > 0) return matching.map(formatWithOptions).join("\n");
  return `There is no command ${inlineCode(topic, 40)}. This is what most people need:\n\n${formatQuickStart(place)}`;
}

/** Builds the help command. The command list is passed as a function because it includes this command. */
export const createHelpCommand = (getCommands: () => CommandSpec[]): Command => ({
  group: "member",
  name: "help",
  description: "Show how to start, list the commands, or explain one",
  options: [
    argument("command", "A command's name, all for every command, or admin for the admins' commands", {
      isKeyword: (word) =>
        word === "all" || findByTopic(getCommands(), word).some(({ isEverydayWord }) => !isEverydayWord),
    }),
  ],
  async run({ place }, options) {
    const topic = options
      .text("command")
      ?.toLowerCase()
      .replace(/^\/?(?:quorum[ -])?/, "");
    // Help holds nothing private, so it is a receipt, which Discord may show in public after a mention.
    return receipt(formatHelp(getCommands(), place, topic));
  },
});
