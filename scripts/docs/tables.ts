import type { Command as CliCommand } from "commander";
import { MODEL_FIELDS } from "../../src/catalog/fields.js";
import { program } from "../../src/command-line.js";
import { BUTTONS, createButton } from "../../src/commands/buttons.js";
import { formatCommandUsage } from "../../src/commands/command.js";
import { COMMANDS } from "../../src/commands/index.js";
import { settingsSchema } from "../../src/config/environment.js";
import { SETTING_GROUPS } from "../../src/config/setting-groups.js";
import type { CommandSpec } from "../../src/domain/command-spec.js";
import { Metrics } from "../../src/monitoring/metrics.js";
import { OPTIONAL_SCOPES, REQUIRED_SCOPES } from "../../src/platforms/slack/manifest.js";
import { LIMIT_GROUPS } from "./limits.js";

/** The rows of a table, with the header first. */
type Table = string[][];

const code = (text: string): string => `\`${text}\``;
const capitalise = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
const withOptions = (description: string, options: [name: string, description: string][]): string =>
  [capitalise(description), ...options.map(([name, text]) => `${code(name)}: ${text}`)].join("<br>");

const chatCommands = (group: CommandSpec["group"]): Table => [
  ["Command", "What it does"],
  ...COMMANDS.filter((command) => command.group === group).map((command) => [
    code(formatCommandUsage(command)),
    withOptions(
      command.description,
      command.options.map(({ name, form, description }) => [
        form === "flag" ? `--${name}` : name.toUpperCase(),
        description,
      ]),
    ),
  ]),
];

function shellCommandRows(command: CliCommand, prefix: string): Table {
  const name = `${prefix}${command.name()}`;
  if (command.commands.length > 0)
    return command.commands.flatMap((sub) => shellCommandRows(sub, `${name} `));
  const args = command.registeredArguments.map((argument): [string, string] => [
    argument.name().toUpperCase(),
    argument.description,
  ]);
  const options = command.options.map(({ long, required, argChoices, description }): [string, string] => [
    required ? `${long} ${argChoices?.join("|") ?? long?.slice(2).toUpperCase()}` : `${long}`,
    description,
  ]);
  const usage = [name, ...args.map(([argument]) => argument), ...options.map(([option]) => `[${option}]`)];
  return [[code(usage.join(" ")), withOptions(command.description(), [...args, ...options])]];
}

const buttons: Table = [
  ["Button", "What it does", "Who may press it"],
  ...BUTTONS.map(({ action, exampleArguments = [""], description, mayPress }) => [
    exampleArguments.map((argument) => `**${createButton(action, "", argument).label}**`).join(", "),
    description,
    mayPress.who,
  ]),
];

const defaults: Record<string, unknown> = settingsSchema.parse({});
const settings = Object.entries(SETTING_GROUPS).map(([group, schemas]): [string, Table] => [
  `settings ${group}`,
  [
    ["Setting", "Meaning"],
    ...Object.entries(schemas).map(([name, { description }]) => {
      const value = String(defaults[name] ?? "");
      if (!description) throw new Error(`The setting ${name} has no description.`);
      return [code(name), value ? `${description} The default is ${code(value)}.` : description];
    }),
  ],
]);

/** Each table that is made from the code's declarations, by the name that a page's marker gives it. */
export const TABLES: Record<string, Table> = {
  "top commands": chatCommands("top"),
  "member commands": chatCommands("member"),
  "admin commands": chatCommands("admin"),
  "shell commands": [["Command", "What it does"], ...shellCommandRows(program, "")],
  buttons,
  ...Object.fromEntries(settings),
  ...Object.fromEntries(
    Object.entries(LIMIT_GROUPS).map(([group, rows]) => [
      `limits ${group}`,
      [["What", "Limit", "Past the limit"], ...rows],
    ]),
  ),
  "model fields": [
    ["Field", "Meaning"],
    ...Object.entries(MODEL_FIELDS).map(([name, { description }]) => [code(name), description]),
  ],
  "slack scopes": [
    ["Scope", "Needed for"],
    ...Object.entries(REQUIRED_SCOPES).map(([scope, use]) => [code(scope), capitalise(use)]),
    ...Object.entries(OPTIONAL_SCOPES).map(([scope, use]) => [`${code(scope)} (optional)`, capitalise(use)]),
  ],
  metrics: [
    ["Metric", "Measures", "Labels"],
    ...new Metrics().registry
      .getMetricsAsArray()
      .map(({ name, help, labelNames }) => [code(name), help, labelNames.map(code).join(", ")]),
  ],
};

function formatTable([header = [], ...rows]: Table): string {
  const line = (cells: string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [line(header), `|${"-|".repeat(header.length)}`, ...rows.map(line)].join("\n");
}

/** Returns a page with each table between `<!-- generated: NAME -->` and `<!-- end -->` made afresh. */
export function withCurrentTables(page: string): string {
  return page.replace(/^<!-- generated: (.+) -->$[\s\S]*?^<!-- end -->$/gm, (_, name: string) => {
    const table = TABLES[name];
    if (!table) throw new Error(`No table is called "${name}".`);
    return `<!-- generated: ${name} -->\n${formatTable(table)}\n<!-- end -->`;
  });
}
