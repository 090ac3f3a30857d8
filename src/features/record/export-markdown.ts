import { codeBlock, formatDateTime, inlineCode, pluralize } from "../../support/text.js";
import type { Exported, ExportedMessage } from "./export-data.js";

const verbatim = (text: string): string => codeBlock(text, "markdown");

function section({ speaker, at, text, files, notes, votes }: ExportedMessage): string[] {
  const facts = [
    ...files.map((name) => `File: ${inlineCode(name, 200)}`),
    ...notes,
    ...(votes === undefined ? [] : [pluralize(votes, "vote")]),
  ];
  return [
    `## ${inlineCode(speaker, 200)}, ${formatDateTime(at)}`,
    text && verbatim(text),
    facts.map((fact) => `- ${fact}`).join("\n"),
  ];
}

export function toMarkdown({ title, startedBy, startedAt, pins, turns }: Exported): string {
  const blocks = [
    `# ${inlineCode(title, 200)}`,
    `Started by ${inlineCode(startedBy)}, ${formatDateTime(startedAt)}.`,
    ...(pins.length > 0 ? ["## Pins", ...pins.map(verbatim)] : []),
    ...turns.flatMap(({ prompt, answers, comparison }) => [
      ...[...(prompt ? [prompt] : []), ...answers].flatMap(section),
      comparison && `**Comparison: ${comparison.votes}.**`,
    ]),
  ];
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}
