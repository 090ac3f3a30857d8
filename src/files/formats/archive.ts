import type { Unopened } from "../content.js";
import { MAX_TEXT_LENGTH, PARTS } from "../limits.js";
import { type Extract, naming, Unreadable } from "./extract.js";
import { formatOf } from "./signatures.js";
import { readText } from "./text.js";
import { readableName, type Zip } from "./zip.js";

/** Folders, and what a system adds that nobody meant to send. */
const CLUTTER = /[/\\]$|(^|\/)(__MACOSX\/|\.DS_Store$|Thumbs\.db$)/;
/** They would crowd out the code that was meant. */
const MACHINE_MADE = /(?:^|\/)(\.git|node_modules|\.venv|__pycache__)\//;

/** Its text files one after another, each under its path. Documents and pictures are read as files of their own. */
export function readArchive(zip: Zip): Extract {
  const files: NonNullable<Unopened["files"]> = [];
  const [binary, tooLarge, guessed]: [string[], string[], string[]] = [[], [], []];
  let text = "";
  let room = PARTS.megabytes * 1024 * 1024;

  for (const [path, data] of zip.unpack((name) => !CLUTTER.test(name) && !MACHINE_MADE.test(name))) {
    const name = readableName(path);
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
    if (formatOf(bytes) === "text") {
      if (text.length > MAX_TEXT_LENGTH) continue;
      const read = textOf(bytes);
      if (read) text += `${text && "\n\n"}## File: ${name}\n${read.text}`;
      else binary.push(name);
      if (read?.caveats.length) guessed.push(name);
    } else if (bytes.length <= room) {
      room -= bytes.length;
      files.push({ name, bytes });
    } else tooLarge.push(name);
  }

  const folders = new Set(zip.names.flatMap((name) => MACHINE_MADE.exec(name)?.[1] ?? []));
  const caveats = [
    ...naming("folders that tools make are not read", [...folders]),
    ...naming("files that are packed in an unusual way are left out", zip.oddlyPacked),
    ...naming("files that are not text are left out", binary),
    ...naming(`documents and pictures past ${PARTS.megabytes} MB are left out`, tooLarge),
    ...naming("the code page of some files is a guess", guessed),
  ];
  return { text, caveats, unopened: { files } };
}

function textOf(bytes: Buffer): Extract | undefined {
  try {
    return readText(bytes);
  } catch (error) {
    if (error instanceof Unreadable) return undefined;
    throw error;
  }
}
