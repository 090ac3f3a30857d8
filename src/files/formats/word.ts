import mammoth from "mammoth";
import type { Extract } from "./extract.js";
import { readHtml } from "./html.js";
import { descendants, type OfficePackage } from "./office-package.js";

/** Goes through HTML, because mammoth's own Markdown flattens tables. */
export async function readWord(office: OfficePackage): Promise<Extract> {
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value: html } = await mammoth.convertToHtml({ buffer: office.bytes }, { convertImage });
  const { text, caveats } = readHtml(/<[^>]+>[^<]/.test(html) ? html : "");
  return { text: [text, ...margins(office)].filter(Boolean).join("\n\n"), caveats };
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
