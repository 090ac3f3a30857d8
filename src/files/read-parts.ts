import type { FileContent, FilePart, Reading, ReadTask } from "./content.js";
import { naming } from "./formats/extract.js";
import { PARTS } from "./limits.js";

/** Reads one shared file and all that it holds. Its parts share one allowance of files, pages and time. */
export function readWithParts(
  first: ReadTask,
  run: (task: ReadTask) => Promise<Reading & { tookMs: number }>,
  timeMs: number,
): Promise<FileContent> {
  const left = { files: PARTS.files, scannedPages: PARTS.scannedPages, ms: timeMs };
  const tooSlow = `reading it takes more than ${timeMs / 1000} seconds`;

  async function read(task: ReadTask, depth: number): Promise<FileContent> {
    const { unopened: { files = [], scannedPages = [] } = {}, tookMs, ...content } = await run(task);
    left.ms -= tookMs;
    if (content.kind !== "text" || files.length + scannedPages.length === 0) return content;

    const parts: FilePart[] = [];
    for (const { name, bytes } of files) {
      if (left.ms <= 0 || left.files <= 0) break;
      left.files--;
      parts.push({ name, content: await read({ bytes, nested: depth > 0 }, depth + 1) });
    }
    for (const scannedPage of scannedPages) {
      if (left.ms <= 0 || left.scannedPages <= 0) break;
      const page = await read({ ...task, scannedPage }, depth);
      if (page.kind !== "text") left.scannedPages--;
      parts.push({ name: `page ${scannedPage}`, content: page });
    }

    const unread = [...files.map(({ name }) => name), ...scannedPages].slice(parts.length);
    const most =
      files.length > 0 ? `${PARTS.files} of the files in it` : `${PARTS.scannedPages} scanned pages`;
    const why = left.ms <= 0 ? tooSlow : `only ${most} are read`;
    return {
      ...content,
      parts,
      caveats: [...content.caveats, ...naming(`${why}, so the rest are left out`, unread)],
    };
  }

  return read(first, 0);
}
