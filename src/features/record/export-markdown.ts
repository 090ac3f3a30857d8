import { codeBlock, formatDateTime, inlineCode, pluralize } from "../../support/text.js";
import type { ExportDocument, ExportedMessage } from "./export-data.js";

const asCodeBlock = (text: string): string => codeBlock(text, "markdown");

function renderMessage({ speaker, at, text, files, notes, votes, isWinner }: ExportedMessage): string[] {
  const facts = [
    ...files.map((name) => `File: ${inlineCode(name, 200)}`),
    ...notes,
    ...(votes === undefined ? [] : [pluralize(votes, "vote")]),
    ...(isWinner ? ["Winner"] : []),
  ];
  return [
    `## ${inlineCode(speaker, 200)}, ${formatDateTime(at)}`,
    text && asCodeBlock(text),
    facts.map((fact) => `- ${fact}`).join("\n"),
  ];
}

export function exportToMarkdown({
  title,
  summary,
  startedBy,
  startedAt,
  pins,
  turns,
}: ExportDocument): string {
  const blocks = [
    `# ${inlineCode(title, 200)}`,
    summary && codeBlock(summary.join("\n")),
    `Started by ${inlineCode(startedBy)}, ${formatDateTime(startedAt)}.`,
    ...(pins.length > 0 ? ["## Pins", ...pins.map(asCodeBlock)] : []),
    ...turns.flatMap(({ prompt, answers, comparison }) => [
      ...[...(prompt ? [prompt] : []), ...answers].flatMap(renderMessage),
      comparison && `**Comparison: ${comparison.votes}.**`,
    ]),
  ];
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}

/** The limit for an export sent as chat text, since a whole export could take hundreds of messages. */
const MAX_CHAT_TEXT_LENGTH = 20_000;

/** Renders the text that is sent instead of an export file if the platform refuses the upload. */
export function exportToChatText(exported: ExportDocument): string {
  const text = exportToMarkdown(exported);
  if (text.length <= MAX_CHAT_TEXT_LENGTH) return text;
  return `It is too long to send as text, so this is only its opening.\n\n${text.slice(0, MAX_CHAT_TEXT_LENGTH)}…`;
}
