import { type Content, Refused } from "./world.js";

const NAME = /^[-_\p{Ll}\p{N}]{1,32}$/u;
const [SUBCOMMAND, GROUP, STRING] = [1, 2, 3];

export interface Registered {
  name: string;
  type?: number;
  description?: string;
  required?: boolean;
  autocomplete?: boolean;
  contexts?: number[];
  default_member_permissions?: string;
  options?: Registered[];
}

export function check(holds: unknown, rule: string) {
  if (!holds) throw new Refused(400, 50035, `Invalid Form Body: ${rule}`);
}

const within = (text: unknown, limit: number) =>
  typeof text === "string" && text.trim() !== "" && text.length <= limit;
const distinct = (values: unknown[]) => new Set(values).size === values.length;

export function checkMessage({ content, embeds, components, files }: Content) {
  check(content.length <= 2000, "content is over 2,000 characters");
  check(embeds.length <= 10, "more than 10 embeds");
  for (const { description } of embeds)
    check(within(description, 4096), "an embed's description needs 1 to 4,096 characters");
  check(
    embeds.map(({ description }) => description).join("").length <= 6000,
    "embeds are over 6,000 characters",
  );
  check(components.length <= 5, "more than 5 rows");
  for (const row of components)
    check(row.components.length >= 1 && row.components.length <= 5, "a row needs 1 to 5 buttons");
  const buttons = components.flatMap((row) => row.components);
  for (const { label, custom_id } of buttons)
    check(within(label, 80) && within(custom_id, 100), "a button's label or custom_id");
  check(distinct(buttons.map(({ custom_id }) => custom_id)), "a custom_id is repeated");
  if (files.some(({ bytes }) => bytes.length > 10 * 2 ** 20))
    throw new Refused(413, 40005, "Request entity too large");
  if (!content && embeds.length + components.length + files.length === 0)
    throw new Refused(400, 50006, "Cannot send an empty message");
}

export const checkThreadName = (name: unknown) =>
  check(within(name, 100), "a thread's name needs 1 to 100 characters");

export function checkChoices(choices: { name: string; value: string }[]) {
  check(choices.length <= 25, "more than 25 choices");
  for (const { name, value } of choices)
    check(within(name, 100) && within(value, 100), "a choice needs 1 to 100 characters");
}

export function checkCommands(commands: Registered[]) {
  check(
    commands.length <= 100 && distinct(commands.map(({ type = 1, name }) => `${type} ${name}`)),
    "too many commands, or one twice",
  );
  for (const command of commands) {
    if ((command.type ?? 1) === 1)
      check(checkNode(command, [SUBCOMMAND, GROUP]) <= 8000, `${command.name} is over 8,000 characters`);
    else
      check(
        within(command.name, 32) && !command.description && !command.options,
        "a context menu has only a name",
      );
  }
}

/** Returns how many characters the node and all below it count. */
function checkNode({ name, description = "", options = [] }: Registered, mayNest: number[]): number {
  check(NAME.test(name), `the name ${name}`);
  check(within(description, 100), `the description of ${name}`);
  check(
    options.length <= 25 && distinct(options.map((option) => option.name)),
    `${name} has too many options, or one twice`,
  );
  const nested = options.filter(({ type = 0 }) => type <= GROUP);
  check(nested.length === 0 || nested.length === options.length, `${name} mixes subcommands and options`);
  check(
    nested.every(({ type = 0 }) => mayNest.includes(type)),
    `${name} nests too deeply`,
  );
  let size = name.length + description.length;
  for (const [index, option] of options.entries()) {
    check(!option.required || index === 0 || options[index - 1].required, "required options must come first");
    check(!option.autocomplete || option.type === STRING, "autocomplete on an option that is not text");
    size += checkNode(option, option.type === GROUP ? [SUBCOMMAND] : []);
  }
  return size;
}

/** Who a send or an edit notifies. Without `allowed_mentions`, everyone it names. */
export function pingsOf(content: string, allowed?: { parse?: string[] }) {
  const kinds = { everyone: /@everyone|@here/g, users: /<@!?\d+>/g, roles: /<@&\d+>/g };
  return Object.entries(kinds).flatMap(([kind, pattern]) =>
    !allowed || allowed.parse?.includes(kind) ? (content.match(pattern) ?? []) : [],
  );
}
