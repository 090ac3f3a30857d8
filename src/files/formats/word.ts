import { createRequire } from "node:module";
import mammoth from "mammoth";
import TurndownService from "turndown";
import type { Extract } from "./extract.js";
import { descendants, type OfficePackage } from "./office-package.js";

const require = createRequire(import.meta.url);
/** Required, as it comes without types. */
const { tables }: { tables: TurndownService.Plugin } = require("@joplin/turndown-plugin-gfm");

const markdown = new TurndownService({ headingStyle: "atx", bulletListMarker: "-" })
  .use(tables)
  .addRule("picture", {
    filter: "img",
    replacement: (_content, node) => `[${["Picture", node.getAttribute("alt")].filter(Boolean).join(": ")}]`,
  });
// Models read it, and backslashes would change names such as MAX_SIZE.
markdown.escape = (text: string): string => text;

/** Goes through HTML, because mammoth's own Markdown flattens tables. */
export async function readWord(office: OfficePackage): Promise<Extract> {
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value: html } = await mammoth.convertToHtml({ buffer: office.bytes }, { convertImage });
  const body = /<[^>]+>[^<]/.test(html) ? markdown.turndown(html) : "";
  return { text: [body, ...margins(office)].filter(Boolean).join("\n\n"), caveats: [] };
}

/** Headers and footers, which mammoth leaves out. */
function margins(office: OfficePackage): Set<string> {
  const lines = office.names.flatMap((name) => {
    const kind = /^word\/(header|footer)\d*\.xml$/.exec(name)?.[1];
    if (!kind) return [];
    const words = descendants(office.xml(name), "p")
      .map((paragraph) =>
        descendants(paragraph, "t")
          .map((run) => run.textContent)
          .join(""),
      )
      .join(" ")
      .trim();
    return words ? `Page ${kind}: ${words}` : [];
  });
  return new Set(lines);
}
