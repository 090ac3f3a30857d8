import { formatCommandUsage } from "../src/commands/command.js";
import { COMMANDS } from "../src/commands/index.js";
import type { CommandSpec } from "../src/domain/command-spec.js";

export const COMMANDS_DOC = "docs/commands.md";

function table(group: CommandSpec["group"]): string {
  const rows = COMMANDS.filter((command) => command.group === group).map((command) => {
    const options = command.options.map(
      ({ name, form, description }) =>
        `<br>\`${form === "flag" ? `--${name}` : name.toUpperCase()}\`: ${description}`,
    );
    return `| \`${formatCommandUsage(command).replaceAll("|", "\\|")}\` | ${command.description}${options.join("")} |`;
  });
  return ["| Command | Meaning |", "|-|-|", ...rows].join("\n");
}

/** The page with each marked table made afresh from the command list. */
export function withCurrentTables(page: string): string {
  return page.replace(
    /<!-- (top|member|admin) commands -->[\s\S]*?<!-- end -->/g,
    (_, group: CommandSpec["group"]) => `<!-- ${group} commands -->\n${table(group)}\n<!-- end -->`,
  );
}
