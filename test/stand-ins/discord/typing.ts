import { COMMANDS } from "../../../src/commands/index.js";
import { parseOptions } from "../../../src/commands/parse-options.js";
import type { CommandSpec } from "../../../src/domain/command-spec.js";
import type { Registered } from "./rules.js";

const [GROUP, BOOLEAN, USER, ATTACHMENT] = [2, 5, 6, 11];
const PARENTS = { top: "", member: "quorum ", admin: "quorum-admin " };

export type Values = Record<string, string | boolean>;

/**
 * What Discord's client would send for a line as the manual writes it. Throws for what the client would not
 * let anyone send. With `focused`, it is an autocomplete request, which may be incomplete.
 */
export function fillIn(
  registered: Registered[],
  line: string,
  given?: Values,
  focused?: string,
  fileId?: string,
) {
  let rest = line
    .trim()
    .replace(/^\/quorum admin\b/, "/quorum-admin")
    .slice(1);
  const path: Registered[] = [];
  let choices = registered.filter(({ type = 1 }) => type === 1);
  do {
    const word = /^\S*/.exec(rest)?.[0] ?? "";
    const node = choices.find(({ name }) => name === word.toLowerCase());
    if (!node) throw new Error(`Discord offers no such command: ${line}`);
    path.push(node);
    rest = rest.slice(word.length).trimStart();
    choices = node.options ?? [];
  } while (choices.some(({ type = 0 }) => type <= GROUP));

  // A pasted command names its option, as in `/compare prompt:Why?`.
  const named = choices.find(({ name }) => rest.startsWith(`${name}:`))?.name;
  const pasted = named ? { [named]: rest.slice(named.length + 1) } : undefined;
  const values = given ?? pasted ?? parseOptions(specOf(path), rest).values;
  const missing = choices.find(({ name, required }) => required && !values[name]);
  if (missing && !focused) throw new Error(`Discord requires the option ${missing.name}: ${line}`);
  let options: object[] = Object.entries(values).map(([name, value]) => {
    const option = choices.find((choice) => choice.name === name);
    const fits =
      option && (option.type === BOOLEAN) === (typeof value === "boolean") && String(value).length <= 6000;
    if (!fits || (name === focused && !option.autocomplete))
      throw new Error(`Discord would not take the option ${name}: ${line}`);
    const picked = option.type === USER ? /^<@(\d+)>$/.exec(String(value))?.[1] : value;
    if (picked === undefined) throw new Error(`Discord takes only a member for ${name}: ${line}`);
    return { name, type: option.type, value: picked, focused: name === focused || undefined };
  });
  if (fileId) {
    const option = choices.find(({ type }) => type === ATTACHMENT);
    if (!option) throw new Error(`Discord would not take a file: ${line}`);
    options.push({ name: option.name, type: ATTACHMENT, value: fileId });
  }
  for (const { name, type } of path.slice(1).reverse()) options = [{ name, type, options }];
  return { command: path[0], options, text: Object.values(values).join(" ") };
}

/** A registration does not say which options a typed line gives by position, so Quorum's own commands do. */
function specOf(path: Registered[]): CommandSpec {
  const name = path.map((node) => node.name).join(" ");
  const spec = COMMANDS.find((command) => PARENTS[command.group] + command.name === name);
  return spec ?? { group: "top", name, description: "", options: [] };
}
