import type { CommandSpec, OptionSpec } from "../domain/command-spec.js";
import type { CommandResult } from "../engine/command-result.js";
import type { PermissionRule } from "../engine/permission.js";
import type { RequestContext } from "../engine/request-context.js";

/**
 * The values of a command's options, by name. They were either parsed from the typed text, or entered in
 * separate fields, as in a Discord slash command or a pop-up form.
 */
export class CommandOptions {
  constructor(readonly values: Record<string, string | boolean | undefined>) {}

  text(name: string): string | undefined {
    const value = this.values[name];
    return (typeof value === "string" && value.trim()) || undefined;
  }

  /**
   * Returns the text of an option that is declared as required. `dispatchRequest` refuses a command that
   * lacks such an option before running it. The exception is the option named `prompt`, for which this may
   * return "".
   */
  required(name: string): string {
    return this.text(name) ?? "";
  }

  list(name: string): string[] | undefined {
    return this.text(name)
      ?.split(/[\s,"“”„'‘’`]+/)
      .filter(Boolean);
  }

  /** Whether a switch is on. */
  has(name: string): boolean {
    return this.values[name] === true;
  }
}

/**
 * The one declaration of a command. The parser, the help text, both platforms' registrations and the manual
 * are all generated from these declarations.
 */
export interface Command extends CommandSpec {
  /** Set if the command calls no model, but is heavy enough to count toward the person's rate limit. */
  isRateLimited?: boolean;
  /** Who may run the command. Default: admins for the `admin` group, and anyone for the others. */
  mayRun?: PermissionRule<CommandOptions>;
  run(ctx: RequestContext, options: CommandOptions): Promise<CommandResult | undefined>;
}

/** Declares a positional option. */
export const argument = (
  name: string,
  description: string,
  overrides: Partial<OptionSpec> = {},
): OptionSpec => ({
  name,
  description,
  type: "text",
  form: "argument",
  ...overrides,
});

/** Declares a `--name` option. */
export const flag = (name: string, type: OptionSpec["type"], description: string): OptionSpec => ({
  name,
  description,
  type,
  form: "flag",
});

const GROUP_PREFIX = { top: "/", member: "/quorum ", admin: "/quorum admin " } as const;

/** Returns what a user types to run the command, such as `/quorum admin allow`. */
export const commandPath = ({ group, name }: CommandSpec): string => GROUP_PREFIX[group] + name;

export function formatCommandUsage(command: CommandSpec): string {
  const options = command.options.map(({ name, type, form, required, placeholder }) => {
    if (placeholder) return `[--${name} ${placeholder}]`;
    if (form === "argument") return required ? name.toUpperCase() : `[${name.toUpperCase()}]`;
    return `[--${name}${{ switch: "", model: " M", models: " a,b,c", person: " PERSON", word: " N", text: " TEXT" }[type]}]`;
  });
  return [commandPath(command), ...options].join(" ");
}
