import { fromMarkdown } from "mdast-util-from-markdown";

/** A command that a page shows, and the lines that the page says come back. */
interface Exchange {
  command: string;
  output: string[];
}

/** A file to write, a shell command, or the lines that are typed into one run of a chat. */
export type Step =
  | { kind: "file"; name: string; content: string }
  | { kind: "shell" | "console" | "slack"; exchanges: Exchange[] };

/**
 * Reads a page's transcripts in order. In a `console` block, `$ ` begins a shell command and `> ` a line that is
 * typed into the console or, in a `console slack` block, into the Slack stand-in. Lines that follow each other
 * are typed in one run, even across blocks. A block marked `file=NAME` is saved under that name.
 */
export function readSteps(markdown: string): Step[] {
  const steps: Step[] = [];
  for (const node of fromMarkdown(markdown).children) {
    if (node.type !== "code") continue;
    const name = /^file=(.+)/.exec(node.meta ?? "")?.[1];
    if (name) steps.push({ kind: "file", name, content: node.value });
    if (node.lang !== "console") continue;
    for (const part of node.value.split(/^(?=[$>] )/m)) {
      const [first, ...output] = part.split("\n");
      const kind = first.startsWith("$") ? "shell" : node.meta === "slack" ? "slack" : "console";
      const exchange = { command: first.slice(2), output };
      const last = steps.at(-1);
      if (kind !== "shell" && last?.kind === kind) last.exchanges.push(exchange);
      else steps.push({ kind, exchanges: [exchange] });
    }
  }
  return steps;
}

/** Drops blank lines, and masks what differs between runs: times, and token counts, which follow the date. */
const normalise = (lines: string[]) =>
  lines
    .map((line) => line.trimEnd().replace(/\b\d+(\.\d)? s\b/g, "N s"))
    .map((line) => line.replace(/[\d,]+ in, [\d,]+ out tokens/, "N tokens"))
    .filter(Boolean);

/** Whether a command's real output is what a page shows. `…` stands for any lines, or for part of a line. */
export function matchesShown(shown: string[], actual: string): boolean {
  const pattern = normalise(shown).map((line) =>
    line === "…" ? "(?:.*\\n)*?" : `${line.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&").replaceAll("…", ".*")}\\n`,
  );
  return new RegExp(`^${pattern.join("")}$`).test(`${normalise(actual.split("\n")).join("\n")}\n`);
}
