import type { FileContent, FilePart, InnerFile, ReadResult, ReadTask } from "./content.js";
import { naming } from "./formats/extract.js";
import { formatOf } from "./formats/signatures.js";
import { PARTS } from "./limits.js";

interface Parts {
  parts: FilePart[];
  caveats: string[];
}

/** A file that has been read, and the inner files that were found in it. */
interface Opened {
  content: FileContent;
  files: InnerFile[];
}

const HOLDS_WORDS = /^(PDF|document or archive|mail|text)$/;

/**
 * Ranks an inner file for reading, highest first. Documents come first at any depth. Other files follow by
 * size, so that logos come last.
 */
const worthOf = ({ bytes }: InnerFile): number =>
  HOLDS_WORDS.test(formatOf(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)))
    ? Number.MAX_SAFE_INTEGER
    : bytes.length;

const withParts = (content: FileContent, { parts, caveats }: Parts): FileContent =>
  content.kind === "text" ? { ...content, parts, caveats: [...content.caveats, ...caveats] } : content;

/**
 * Reads a shared file, then its scanned pages and inner files, each as a separate call of `runTask`. All
 * parts share one budget of files, pages and time, and those that exceed it are named in a caveat.
 */
export async function readWithParts(
  first: ReadTask,
  run: (task: ReadTask) => Promise<ReadResult & { tookMs: number }>,
  timeMs: number,
): Promise<FileContent> {
  const left = { scannedPages: PARTS.scannedPages, ms: timeMs };
  const waiting: { file: InnerFile; depth: number; worth: number }[] = [];
  const opened = new Map<InnerFile, Opened>();
  const tooSlow = `reading it takes more than ${timeMs / 1000} seconds`;

  async function timed(task: ReadTask): Promise<ReadResult> {
    const { tookMs, ...reading } = await run(task);
    left.ms -= tookMs;
    return reading;
  }

  /**
   * Reads a file and, for a PDF with little text on some pages, finds the pages to render. That search is a
   * separate task, so that a drawing which exceeds the limits does not lose the text.
   */
  async function surveyed(task: ReadTask): Promise<ReadResult> {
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

  /** Reads a file and its scanned pages, and queues its inner files. */
  async function open(task: ReadTask, depth: number): Promise<Opened> {
    const { unopened: { files = [], scannedPages = [] } = {}, ...content } = await surveyed(task);
    for (const file of files) waiting.push({ file, depth, worth: worthOf(file) });
    if (scannedPages.length === 0) return { content, files };
    return { content: withParts(content, await drawPages(task, scannedPages)), files };
  }

  /** Nests the content of each inner file that was read under its parent. */
  function assemble({ content, files }: Opened): FileContent {
    if (files.length === 0) return content;
    const parts = files.flatMap((file) => {
      const inner = opened.get(file);
      return inner ? { name: file.name, content: assemble(inner) } : [];
    });
    const unread = files.filter((file) => !opened.has(file)).map(({ name }) => name);
    return withParts(content, { parts, caveats: leftOut(`${PARTS.files} of the files in it`, unread) });
  }

  const outermost = await open(first, 0);
  while (left.ms > 0 && opened.size < PARTS.files) {
    const next = waiting.sort((a, b) => b.worth - a.worth).shift();
    if (!next) break;
    const { file, depth } = next;
    opened.set(file, await open({ bytes: file.bytes, charset: file.charset, nested: depth > 0 }, depth + 1));
  }
  return assemble(outermost);
}
