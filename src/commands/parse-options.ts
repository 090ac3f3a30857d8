import type { CommandSpec, OptionSpec } from "../domain/command-spec.js";
import { UserError } from "../support/errors.js";
import { findNearestNames } from "../support/nearest.js";
import { inlineCode } from "../support/text.js";
import { CommandOptions, formatCommandUsage } from "./command.js";

// Phones autocorrect two hyphens to a dash, so a flag may start with either.
const DASHES = "(?:--|[—–−]-?)";
const FLAG = new RegExp(`^${DASHES}([a-z][a-z-]*)(=|(?=\\s|$))`, "i");
const END_OF_FLAGS = /^--(?:\s|$)/;
const QUOTED = /^(?:["“„”]([^"“”]*)["“”]|['‘’]([^'‘’]*)['‘’]|`([^`]*)`)(?=\s|$)/;
const WORD = /^\S+/;
const LIST = /^[^\s,]+(?:\s*,\s*[^\s,]+)*,?/;

/**
 * Parses the text after a command's name into its flags and positional arguments. Throws a UserError that
 * shows the command's usage.
 */
export function parseOptions(command: CommandSpec, text: string): CommandOptions {
  const flags = command.options.filter(({ form }) => form === "flag");
  const unfilledArguments = command.options.filter(({ form }) => form === "argument");
  const values: CommandOptions["values"] = {};
  let flagsMayFollow = flags.length > 0;
  let rest = text.trim();
  const consume = (length: number): void => {
    rest = rest.slice(length).trimStart();
  };
  /**
   * Consumes and returns the next value: a quoted string without its quotes, or else a match of `pattern`.
   */
  const take = (pattern: RegExp): string | undefined => {
    const match = QUOTED.exec(rest) ?? pattern.exec(rest);
    consume(match?.[0].length ?? 0);
    return match?.slice(1).find((inner) => inner !== undefined) ?? match?.[0];
  };
  const usageError = (problem: string): UserError =>
    new UserError(`${problem} Usage: \`${formatCommandUsage(command)}\``);

  while (rest) {
    const flagMatch = flagsMayFollow ? FLAG.exec(rest) : null;
    if (flagMatch) {
      const option = findFlag(flags, flagMatch[1] ?? "", usageError);
      consume(flagMatch[0].length);
      const hasEqualsSign = Boolean(flagMatch[2]);
      const value =
        option.type === "switch"
          ? !hasEqualsSign || isYes(take(WORD))
          : !FLAG.test(rest) && take(valuePattern(option, flags));
      if (!value && option.type !== "switch") throw usageError(`\`--${option.name}\` needs a value.`);
      values[option.name] = value;
    } else if (flagsMayFollow && END_OF_FLAGS.test(rest)) {
      flagsMayFollow = false;
      consume(2);
    } else {
      const option = unfilledArguments.shift();
      if (!option) throw usageError(`I did not expect ${inlineCode(rest, 40)}.`);
      // The last argument takes the rest of the text verbatim if it is a prompt, or if the command has no
      // flags. Otherwise flags may follow it.
      const takesRest =
        unfilledArguments.length === 0 &&
        option.type !== "model" &&
        (option.name === "prompt" || flags.length === 0);
      values[option.name] = takesRest
        ? rest
        : take(flags.length > 0 && unfilledArguments.length === 0 ? valuePattern(option, flags) : WORD);
      if (takesRest) rest = "";
    }
  }
  return new CommandOptions(values);
}

/** Whether the text starts with one of the command's own flags. */
export function startsWithFlagOf({ options }: CommandSpec, text: string): boolean {
  const typed = FLAG.exec(text)?.[1]?.toLowerCase();
  return options.some(({ name, form }) => form === "flag" && name === typed);
}

const isYes = (word: string | undefined): boolean => !/^(?:false|no|off|0)$/i.test(word ?? "");

function findFlag(
  flags: OptionSpec[],
  typed: string,
  usageError: (problem: string) => UserError,
): OptionSpec {
  const option = flags.find(({ name }) => name === typed.toLowerCase());
  if (option) return option;
  const [closest] = findNearestNames(
    typed,
    flags.map(({ name }) => name),
    2,
  );
  const hint = closest ? `Did you mean \`--${closest}\`?` : "If it is part of your text, put `--` before it.";
  throw usageError(`There is no flag ${inlineCode(`--${typed}`)}. ${hint}`);
}

/**
 * Returns the pattern of an option's unquoted value: a word, a comma-separated list, or free text up to the
 * next known flag.
 */
function valuePattern({ type }: OptionSpec, flags: OptionSpec[]): RegExp {
  if (type !== "text" && type !== "person") return type === "models" ? LIST : WORD;
  const nextFlag = `\\s${DASHES}(?:${flags.map(({ name }) => name).join("|")})\\b`;
  return new RegExp(`^.+?(?=${nextFlag}|$)`, "is");
}
