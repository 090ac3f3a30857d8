import type { InnerFile } from "../content.js";
import { MAX_TEXT_LENGTH, PARTS } from "../limits.js";
import { type Extract, naming, Unreadable } from "./extract.js";
import { formatOf } from "./signatures.js";
import { readText } from "./text.js";
import type { Zip } from "./zip.js";
import { readNames } from "./zip-names.js";

/** Folders, and what a system adds that nobody meant to send. */
const CLUTTER = /[/\\]$|(^|\/)(__MACOSX\/|\.DS_Store$|Thumbs\.db$)/;
/** They would crowd out the code that was meant. */
const MACHINE_MADE = /(?:^|\/)(\.git|node_modules|\.venv|__pycache__)\//;

/** Its text files one after another, each under its path. Documents and pictures are read as files of their own. */
export function readArchive(zip: Zip): Extract {
  const files: InnerFile[] = [];
  const [binary, tooLarge, guessed]: [string[], string[], string[]] = [[], [], []];
  let text = "";
  let room = PARTS.megabytes * 1024 * 1024;

  const { names, guessed: guessedNames } = readNames(zip.undeclared);
  const nameOf = (path: string): string => names.get(path) ?? path;
  const isMeant = (name: string): boolean => !CLUTTER.test(name) && !MACHINE_MADE.test(name);

  for (const [path, data] of zip.unpack((path) => isMeant(nameOf(path)))) {
    const name = nameOf(path);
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
    ...naming("files that are packed in an unusual way are left out", zip.oddlyPacked.map(nameOf)),
    ...naming("files that are not text are left out", binary),
    ...naming(`documents and pictures past ${PARTS.megabytes} MB are left out`, tooLarge),
    ...naming("the code page of some files is a guess", guessed),
    ...naming("the spelling of some names is a guess", guessedNames.filter(isMeant)),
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
