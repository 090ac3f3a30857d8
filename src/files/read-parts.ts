import type { FileContent, FilePart, InnerFile, Reading, ReadTask } from "./content.js";
import { naming } from "./formats/extract.js";
import { formatOf } from "./formats/signatures.js";
import { PARTS } from "./limits.js";

interface Parts {
  parts: FilePart[];
  caveats: string[];
}

const HOLDS_WORDS = /^(PDF|document or archive|mail|text)$/;
const ICON_BYTES = 20_000;

/** Documents, and then the rest with the largest first. Icons and logos wait for what lies inside the others. */
function byWorth(files: InnerFile[]): InnerFile[][] {
  const isDocument = ({ bytes }: InnerFile): boolean =>
    HOLDS_WORDS.test(formatOf(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)));
  const rest = files.filter((file) => !isDocument(file)).sort((a, b) => b.bytes.length - a.bytes.length);
  const pictures = rest.filter(({ bytes }) => bytes.length > ICON_BYTES);
  return [[...files.filter(isDocument), ...pictures], rest.slice(pictures.length)];
}

/** Reads one shared file and all that it holds. Its parts share one allowance of files, pages and time. */
export function readWithParts(
  first: ReadTask,
  run: (task: ReadTask) => Promise<Reading & { tookMs: number }>,
  timeMs: number,
): Promise<FileContent> {
  const left = { files: PARTS.files, scannedPages: PARTS.scannedPages, ms: timeMs };
  const tooSlow = `reading it takes more than ${timeMs / 1000} seconds`;

  async function timed(task: ReadTask): Promise<Reading> {
    const { tookMs, ...reading } = await run(task);
    left.ms -= tookMs;
    return reading;
  }

  /** A PDF's survey is a task of its own, so that one heavy drawing cannot cost the text. */
  async function surveyed(task: ReadTask): Promise<Reading> {
    const reading = await timed(task);
    const textLengths = reading.unopened?.textLengths;
    if (reading.kind !== "text" || !textLengths) return reading;
    const survey = await timed({ ...task, textLengths });
    const caveats =
      survey.kind === "text" ? survey.caveats : ["its pictures and drawings, if any, are not read"];
    return {
      ...reading,
      caveats: [...reading.caveats, ...caveats],
      unopened: survey.unopened ?? reading.unopened,
    };
  }

  async function readFiles(files: InnerFile[], depth: number): Promise<Parts> {
    const contents = new Map<InnerFile, FileContent>();
    for (const group of byWorth(files)) {
      // Taken at once, so that what lies inside one file cannot crowd out the next.
      const chosen = group.slice(0, left.files);
      left.files -= chosen.length;
      for (const file of chosen) {
        const { bytes, charset } = file;
        if (left.ms > 0) contents.set(file, await read({ bytes, charset, nested: depth > 0 }, depth + 1));
      }
    }
    const parts = files.flatMap((file) => {
      const content = contents.get(file);
      return content ? { name: file.name, content } : [];
    });
    const unread = files.filter((file) => !contents.has(file)).map(({ name }) => name);
    return { parts, caveats: leftOut(`${PARTS.files} of the files in it`, unread) };
  }

  async function drawPages(task: ReadTask, scannedPages: number[]): Promise<Parts> {
    const drawn = new Map<number, FileContent>();
    for (const scannedPage of scannedPages) {
      if (left.ms <= 0 || left.scannedPages <= 0) break;
      const content = await timed({ ...task, scannedPage });
      if (content.kind === "image") left.scannedPages--;
      drawn.set(scannedPage, content);
    }
    const parts = [...drawn]
      .sort(([a], [b]) => a - b)
      .map(([page, content]) => ({ name: `page ${page}`, content }));
    return {
      parts,
      caveats: leftOut(`${PARTS.scannedPages} scanned pages`, scannedPages.slice(parts.length)),
    };
  }

  function leftOut(most: string, unread: (string | number)[]): string[] {
    return naming(`${left.ms <= 0 ? tooSlow : `only ${most} are read`}, so the rest are left out`, unread);
  }

  async function read(task: ReadTask, depth: number): Promise<FileContent> {
    const { unopened: { files = [], scannedPages = [] } = {}, ...content } = await surveyed(task);
    if (content.kind !== "text" || files.length + scannedPages.length === 0) return content;
    const { parts, caveats } = await (files.length > 0
      ? readFiles(files, depth)
      : drawPages(task, scannedPages));
    return { ...content, parts, caveats: [...content.caveats, ...caveats] };
  }

  return read(first, 0);
}
