import { formatConversationName } from "../features/conversations/conversations.js";
import { requireSyncedConversation } from "../features/conversations/join.js";
import { type ExportDocument, exportVolumes } from "../features/record/export-data.js";
import { exportToHtml } from "../features/record/export-html.js";
import { exportToChatText, exportToMarkdown } from "../features/record/export-markdown.js";
import type { Command } from "./command.js";

const FORMATS: Record<string, (exported: ExportDocument) => string> = {
  md: exportToMarkdown,
  json: (exported) => `${JSON.stringify(exported, null, 2)}\n`,
  html: exportToHtml,
};

/**
 * Builds a file name, without its extension, from the title's first words in any script. The length is capped
 * because file systems allow 255 bytes, and one letter may take four.
 */
function fileNameStem(title: string): string {
  const titleWords =
    title
      .normalize()
      .toLowerCase()
      .match(/[\p{L}\p{M}\p{N}]{1,20}/gu) ?? [];
  const stem = ["quorum", ...titleWords.slice(0, 5)].join("-");
  return Buffer.byteLength(stem) <= 200 ? stem : [...stem].slice(0, 50).join("");
}

export const exportCommand: Command = {
  group: "member",
  name: "export",
  description: "Get this conversation as Markdown, JSON and a web page",
  options: [],
  isRateLimited: true,
  async run(ctx) {
    const conversation = await requireSyncedConversation(ctx, "export");
    const volumes = await exportVolumes(ctx.services.store, conversation, ctx.position);
    const stem = fileNameStem(conversation.title);
    const files = volumes.flatMap((volume, index) =>
      Object.entries(FORMATS).map(([extension, write]) => ({
        body: "",
        file: {
          name: `${stem}${volumes.length > 1 ? `-part-${index + 1}` : ""}.${extension}`,
          content: write(volume),
          // `asText` is posted as a chat message if the platform refuses the upload. Only the first Markdown
          // file has this fallback, so that the text is not posted once for each file.
          asText: extension === "md" && index === 0 ? exportToChatText(volume) : undefined,
        },
      })),
    );
    return {
      kind: "private",
      cards: [{ body: `The export of ${formatConversationName(ctx, conversation)}:` }, ...files],
    };
  },
};
