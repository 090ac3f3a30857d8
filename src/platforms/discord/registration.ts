import {
  type APIApplicationCommandBasicOption,
  type APIApplicationCommandOption,
  type APIApplicationCommandSubcommandOption,
  ApplicationCommandType,
  InteractionContextType as Context,
  ApplicationCommandOptionType as OptionType,
  PermissionFlagsBits,
  type RESTPutAPIApplicationCommandsJSONBody,
} from "discord.js";
import { type CommandSpec, type OptionSpec, takesFileOfQuestions } from "../../domain/command-spec.js";
import { truncateLine } from "../../support/text.js";

const MAX_DESCRIPTION_CHARS = 100;
const GUILD_AND_DM = [Context.Guild, Context.BotDM];
const PATH_PREFIX_BY_GROUP = { top: "", member: "quorum ", admin: "quorum-admin " };
/**
 * Discord cannot run a subcommand group itself. So where both `NAME` and `NAME add` are commands, the first
 * is registered as `NAME show`.
 */
const DEFAULT_SUBCOMMAND = "show";

/**
 * Builds the body of the request that registers Quorum's commands. They are registered globally, because only
 * global commands work in direct messages.
 */
export function toApplicationCommands(commands: CommandSpec[]): RESTPutAPIApplicationCommandsJSONBody {
  const inGroup = (wanted: CommandSpec["group"]): CommandSpec[] =>
    commands.filter(({ group }) => group === wanted);
  const parents = [
    {
      name: "quorum",
      description: "Ask, choose models and manage conversations",
      contexts: GUILD_AND_DM,
      options: toSubcommands(inGroup("member")),
    },
    {
      name: "quorum-admin",
      description: "Manage Quorum in this server",
      contexts: [Context.Guild],
      default_member_permissions: String(PermissionFlagsBits.ManageGuild),
      options: toSubcommands(inGroup("admin")),
    },
  ];
  return [
    ...inGroup("top").map((command) => ({
      ...nameAndDescription(command),
      contexts: GUILD_AND_DM,
      options: toCommandOptions(command),
    })),
    ...parents.filter(({ options }) => options.length > 0),
    { type: ApplicationCommandType.Message, name: "Compact this thread", contexts: GUILD_AND_DM },
  ];
}

/** Returns the command that a Discord command path, such as `quorum-admin models add`, refers to. */
export function findCommandByPath(commands: CommandSpec[], path: string): CommandSpec | undefined {
  const findExact = (wanted: string): CommandSpec | undefined =>
    commands.find(({ group, name }) => PATH_PREFIX_BY_GROUP[group] + name === wanted);
  return findExact(path) ?? findExact(path.replace(new RegExp(` ${DEFAULT_SUBCOMMAND}$`), ""));
}

/** Converts commands to subcommands. Commands with two-word names are grouped by their first word. */
function toSubcommands(commands: CommandSpec[]): APIApplicationCommandOption[] {
  const firstWord = ({ name }: CommandSpec): string => name.split(" ")[0] ?? name;
  return [...new Set(commands.map(firstWord))].map((name) => {
    const related = commands.filter((command) => firstWord(command) === name);
    const [only] = related;
    if (related.length === 1 && only?.name === name) return toSubcommand(only, name);
    const options = related.map((command) =>
      toSubcommand(command, command.name.split(" ")[1] ?? DEFAULT_SUBCOMMAND),
    );
    return { type: OptionType.SubcommandGroup, name, description: `Commands for ${name}`, options };
  });
}

function toSubcommand(command: CommandSpec, name: string): APIApplicationCommandSubcommandOption {
  return {
    ...nameAndDescription(command),
    type: OptionType.Subcommand,
    name,
    options: toCommandOptions(command),
  };
}

/** Converts a command's options, required options first, because Discord refuses any other order. */
function toCommandOptions(command: CommandSpec): APIApplicationCommandBasicOption[] {
  const { options, takesFile, formLabels } = command;
  const commandOptions = options
    .toSorted((a, b) => Number(b.required ?? false) - Number(a.required ?? false))
    .map((option): APIApplicationCommandBasicOption => {
      // A command with `formLabels` opens a form when it is sent without options, so it cannot require any.
      const common = { ...nameAndDescription(option), required: option.required && !formLabels };
      if (option.type === "switch") return { ...common, type: OptionType.Boolean };
      if (option.type === "person") return { ...common, type: OptionType.User };
      if (option.type === "text" || option.type === "word") return { ...common, type: OptionType.String };
      // The remaining option types name models.
      return { ...common, type: OptionType.String, autocomplete: true };
    });
  return takesFile ? [...commandOptions, toFileOption(command)] : commandOptions;
}

const toFileOption = (command: CommandSpec): APIApplicationCommandBasicOption => ({
  type: OptionType.Attachment,
  name: "file",
  description: takesFileOfQuestions(command)
    ? "A file of questions: text, CSV, XLSX or JSONL"
    : "A file to ask about",
});

function nameAndDescription({ name, description }: CommandSpec | OptionSpec): {
  name: string;
  description: string;
} {
  return { name, description: truncateLine(description, MAX_DESCRIPTION_CHARS) };
}
