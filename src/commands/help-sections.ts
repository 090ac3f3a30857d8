import type { CommandSpec } from "../domain/command-spec.js";

/** The sections of a list of commands: under each heading, the first word of each command's name. */
type Sections = Record<string, string[]>;

const MEMBER_SECTIONS: Sections = {
  Asking: ["ask", "draw", "retry", "stop", "listen"],
  "Comparing models": ["compare", "consolidate", "judge", "leaderboard"],
  "Choosing a model": ["model", "models", "me"],
  "Long conversations": ["compact", "new", "pin", "pins", "unpin"],
  "Catching up": ["digest", "memory"],
  "What is stored": ["search", "export", "timeline", "usage", "forget"],
  Help: ["help"],
};

const ADMIN_SECTIONS: Sections = {
  Models: ["models", "providers", "defaults", "sets", "profile", "router", "trial"],
  "Spending and failures": ["budget", "usage", "notices", "failures"],
  Access: ["pro", "allow", "tools", "guests", "bots"],
  Conversations: ["instructions", "context", "memory", "digest", "retention"],
};

/** The heading for a command that no section names, so that help never leaves one out. */
const OTHER = "Other";

/** Sorts commands under their headings, in the order of the sections. An empty section is left out. */
export function toHelpSections(commands: CommandSpec[]): [heading: string, commands: CommandSpec[]][] {
  const headingOf = ({ group, name }: CommandSpec): string =>
    Object.entries(group === "admin" ? ADMIN_SECTIONS : MEMBER_SECTIONS).find(([, names]) =>
      names.some((first) => `${name} `.startsWith(`${first} `)),
    )?.[0] ?? OTHER;
  return [...Object.keys({ ...MEMBER_SECTIONS, ...ADMIN_SECTIONS }), OTHER].flatMap((heading) => {
    const listed = commands.filter((command) => headingOf(command) === heading);
    return listed.length > 0 ? [[heading, listed]] : [];
  });
}
