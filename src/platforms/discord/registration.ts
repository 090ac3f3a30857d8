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
import type { CommandSpec, OptionSpec } from "../../domain/command-spec.js";
import { truncateLine } from "../../support/text.js";

const DESCRIPTION_LENGTH = 100;
const EVERYWHERE = [Context.Guild, Context.BotDM];
const PARENTS = { top: "", member: "quorum ", admin: "quorum-admin " };
/** A group cannot be run, so a command that shares its family's name becomes `NAME show`. */
const BARE = "show";
const FILE: APIApplicationCommandBasicOption = {
  type: OptionType.Attachment,
  name: "file",
  description: "A file to ask about",
};

/** Global commands, since only those work in direct messages. */
export function registrationOf(commands: CommandSpec[]): RESTPutAPIApplicationCommandsJSONBody {
  const inGroup = (wanted: CommandSpec["group"]): CommandSpec[] =>
    commands.filter(({ group }) => group === wanted);
  const parents = [
    {
      name: "quorum",
      description: "Ask, choose models and manage conversations",
      contexts: EVERYWHERE,
      options: subcommands(inGroup("member")),
    },
    {
      name: "quorum-admin",
      description: "Manage Quorum in this server",
      contexts: [Context.Guild],
      default_member_permissions: String(PermissionFlagsBits.ManageGuild),
      options: subcommands(inGroup("admin")),
    },
  ];
  return [
    ...inGroup("top").map((command) => ({
      ...described(command),
      contexts: EVERYWHERE,
      options: optionsOf(command),
    })),
    ...parents.filter(({ options }) => options.length > 0),
    { type: ApplicationCommandType.Message, name: "Compact this thread", contexts: EVERYWHERE },
  ];
}

/** The command behind a path such as `quorum-admin models add`. */
export function commandAt(commands: CommandSpec[], path: string): CommandSpec | undefined {
  const at = (wanted: string): CommandSpec | undefined =>
    commands.find(({ group, name }) => PARENTS[group] + name === wanted);
  return at(path) ?? at(path.replace(new RegExp(` ${BARE}$`), ""));
}

function subcommands(commands: CommandSpec[]): APIApplicationCommandOption[] {
  const firstWord = ({ name }: CommandSpec): string => name.split(" ")[0] ?? name;
  return [...new Set(commands.map(firstWord))].map((name) => {
    const family = commands.filter((command) => firstWord(command) === name);
    const [only] = family;
    if (family.length === 1 && only?.name === name) return subcommand(only, name);
    const options = family.map((command) => subcommand(command, command.name.split(" ")[1] ?? BARE));
    return { type: OptionType.SubcommandGroup, name, description: `Commands for ${name}`, options };
  });
}

function subcommand(command: CommandSpec, name: string): APIApplicationCommandSubcommandOption {
  return { ...described(command), type: OptionType.Subcommand, name, options: optionsOf(command) };
}

/** Discord refuses a required option after an optional one. */
function optionsOf({ options, takesFile, formLabels }: CommandSpec): APIApplicationCommandBasicOption[] {
  const typed = options
    .toSorted((a, b) => Number(b.required ?? false) - Number(a.required ?? false))
    .map((option): APIApplicationCommandBasicOption => {
      // A command must be sent with nothing to open its form.
      const common = { ...described(option), required: option.required && !formLabels };
      if (option.type === "switch") return { ...common, type: OptionType.Boolean };
      if (option.type === "person") return { ...common, type: OptionType.User };
      if (option.type === "text" || option.type === "word") return { ...common, type: OptionType.String };
      return { ...common, type: OptionType.String, autocomplete: true };
    });
  return takesFile ? [...typed, FILE] : typed;
}

function described({ name, description }: CommandSpec | OptionSpec): { name: string; description: string } {
  return { name, description: truncateLine(description, DESCRIPTION_LENGTH) };
}
