import { code, count, moment } from "../../support/text.js";
import type { Exported, ExportedMessage } from "./export-data.js";

/** What people and models wrote is kept exactly, inside a fence that nothing in it can close. */
function verbatim(text: string): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = "`".repeat(longest + 1);
  return `${fence}markdown\n${text}\n${fence}`;
}

function section({ speaker, at, text, files, notes, votes }: ExportedMessage): string[] {
  const facts = [
    ...files.map((name) => `File: ${code(name, 200)}`),
    ...notes,
    ...(votes === undefined ? [] : [count(votes, "vote")]),
  ];
  return [
    `## ${code(speaker, 200)}, ${moment(at)}`,
    text && verbatim(text),
    facts.map((fact) => `- ${fact}`).join("\n"),
  ];
}

export function toMarkdown({ title, startedBy, startedAt, pins, turns }: Exported): string {
  const blocks = [
    `# ${code(title, 200)}`,
    `Started by ${code(startedBy)}, ${moment(startedAt)}.`,
    ...(pins.length > 0 ? ["## Pins", ...pins.map(verbatim)] : []),
    ...turns.flatMap(({ prompt, answers, comparison }) => [
      ...[...(prompt ? [prompt] : []), ...answers].flatMap(section),
      comparison && `**Comparison: ${comparison.votes}.**`,
    ]),
  ];
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}
