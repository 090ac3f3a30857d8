import { code, count, fenced, moment } from "../../support/text.js";
import type { Exported, ExportedMessage } from "./export-data.js";

const verbatim = (text: string): string => fenced(text, "markdown");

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
