import { UserError } from "../support/errors.js";
import { findNearestNames } from "../support/nearest.js";
import { inlineCode } from "../support/text.js";
import { type Command, commandPath } from "./command.js";
import { startsWithFlagOf } from "./parse-options.js";

export interface ParsedCommand {
  command: Command;
  /** The text after the command's name. */
  rest: string;
}

const MODEL_NAME = /^`?\w[\w.:/@+-]*`?$/;

/**
 * Whether the text after a command's name can only be meant as its options: it is empty, or starts with one
 * of the command's flags. A keyword of the command's first argument may come first, or one word if
 * that argument takes a model. So `model gpt` is a command, and `model this as a queue` is not.
 */
function readsAsOptions(command: Command, text: string): boolean {
  const [, word = "", afterWord = ""] = /^(\S*)\s*(.*)$/s.exec(text) ?? [];
  const argument = command.options.find(({ form }) => form === "argument");
  const isValue =
    argument?.type === "model" ? MODEL_NAME.test(word) : argument?.isKeyword?.(word.toLowerCase());
  const [phrase = ""] = text.split(/\s[-—–−]/);
  if (phrase !== word && argument?.isKeyword?.(phrase.toLowerCase()))
    return readsAsOptions(command, text.slice(phrase.length).trim());
  const flags = isValue ? afterWord : text;
  return flags === "" || startsWithFlagOf(command, flags);
}

/** Finds the command in what someone typed. */
export class CommandParser {
  constructor(
    private readonly commands: Command[],
    /**
     * The prefix that the operator has given the slash commands, such as "q-" for `/q-compare`. People may
     * also type the prefix when they mention the bot, as in `@Quorum /q-compare`, so the parser strips it.
     */
    private readonly prefix: string,
  ) {}

  /**
   * Parses a line that starts with a slash, in its full or short form (`/quorum stop`, `/stop`). Throws a
   * UserError for an unknown command.
   */
  parse(line: string): ParsedCommand {
    let rest = this.withoutSlash(line);
    const skip = (word: RegExp): boolean => {
      const match = word.exec(rest);
      rest = rest.slice(match?.[0].length ?? 0).trimStart();
      return match !== null;
    };
    skip(/^quorum(?:-(?=admin)|(?=\s|$))/i);
    const isAdminCommand = skip(/^admin(?=\s|$)/i);
    // No command at all shows the help, and `admin help X` is `help admin X`.
    if (!rest || (isAdminCommand && /^help\b/i.test(rest)))
      return this.parse(isAdminCommand ? `/help admin ${rest.slice(4).trim()}` : "/help");

    const firstWords = rest.toLowerCase().split(/\s+/, 2);
    const candidates = this.commands.filter(({ group }) => (group === "admin") === isAdminCommand);
    const findByName = (name: string): Command | undefined =>
      candidates.find((command) => command.name === name);
    const command =
      findByName(firstWords.join(" ")) ??
      findByName(firstWords[0] ?? "") ??
      (firstWords.length === 1 ? findByName(`${firstWords[0]} list`) : undefined);
    // A mention or `me` in place of a subcommand implies `add`: `admin pro @Ann` is short for `admin pro add
    // @Ann`.
    if (!command && /^(?:@|me$)/.test(firstWords[1] ?? "") && findByName(`${firstWords[0]} add`))
      return this.parse(`/admin ${rest.replace(/\s/, " add ")}`);
    if (!command) throw this.unknownCommandError(firstWords, candidates);
    for (const _ of command.name.split(" ")) skip(/^\S+/);
    // Some admin commands have a `set` subcommand, so people also type `set` or `show` after commands that
    // have no subcommands. That word is ignored.
    if (isAdminCommand && !command.name.includes(" ")) skip(/^(?:set(?=\s)|show$)/);
    return { command, rest };
  }

  /**
   * Returns the command line that a mention's text amounts to, or null if the text is a question. The text is
   * a command if it starts with a slash and a command's name, even slightly misspelled. Without a slash, the
   * name must be exact, and what follows must not read as prose (see `readsAsOptions`).
   */
  toCommandLine(mention: string): string | null {
    const text = mention.trim();
    const commands = this.commands.filter(({ group }) => group !== "admin");
    if (text.startsWith("/")) {
      const commandNames = commands.map(({ name }) => name);
      const word = /^[\w-]*(?=\s|$)/.exec(this.withoutSlash(text))?.[0];
      const isCommandLike =
        word &&
        findNearestNames(word, [...commandNames, "quorum", "admin", "quorum-admin"], word.length > 5 ? 2 : 1)
          .length > 0;
      return isCommandLike ? text : null;
    }
    const [, verb = "", rest = ""] = /^(\S+)\s*(.*)$/s.exec(text.replace(/[.!]$/, "")) ?? [];
    const command = commands.find(({ name }) => name === verb.toLowerCase());
    if (!command || (command.isEverydayWord && !rest) || !readsAsOptions(command, rest)) return null;
    // A closing full stop belongs to a question for a model, but not to a model's name or a keyword.
    const hasPrompt = rest && command.options.some(({ name }) => name === "prompt");
    return `/${command.name} ${hasPrompt ? text.slice(verb.length).trim() : rest}`.trim();
  }

  /** Removes the leading slash, and the operator's prefix if a slash command's name follows it. */
  private withoutSlash(line: string): string {
    const text = line.trim().slice(1);
    const rest = text.slice(this.prefix.length);
    const hasPrefix =
      text.toLowerCase().startsWith(this.prefix) && /^(?:quorum|compare|consolidate|compact)\b/i.test(rest);
    return hasPrefix ? rest : text;
  }

  private unknownCommandError(firstWords: string[], candidates: Command[]): UserError {
    const names = candidates.map(({ name }) => name);
    const hasSubcommands = names.some((name) => name.startsWith(`${firstWords[0]} `));
    const typed = hasSubcommands ? firstWords.join(" ") : (firstWords[0] ?? "");
    const [closest] = findNearestNames(typed, names, 2);
    const suggested = candidates.find(({ name }) => name === closest);
    const hint = suggested
      ? `Did you mean \`${commandPath(suggested)}\`?`
      : `\`/quorum help${candidates[0]?.group === "admin" ? " admin" : ""}${hasSubcommands ? ` ${firstWords[0]}` : ""}\` lists them.`;
    return new UserError(`There is no command ${inlineCode(typed, 40)}. ${hint}`);
  }
}
