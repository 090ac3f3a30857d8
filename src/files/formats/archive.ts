import { decodeText } from "../../support/decode-text.js";
import type { InnerFile } from "../content.js";
import { MAX_TEXT_LENGTH, PARTS } from "../limits.js";
import { type Extract, naming } from "./extract.js";
import { formatOf } from "./signatures.js";
import type { Zip } from "./zip.js";

/** Matches folder entries, and the metadata files that macOS and Windows add to an archive. */
const CLUTTER = /[/\\]$|(^|\/)(__MACOSX\/|\.DS_Store$|Thumbs\.db$)/;
/** Matches folders that tools generate. Their files would crowd out the code that the user meant to share. */
const MACHINE_MADE = /(?:^|\/)(\.git|node_modules|\.venv|__pycache__)\//;

/**
 * Concatenates an archive's text files, each under its path. Documents and pictures are returned as inner
 * files, to be read separately.
 */
export function readArchive(zip: Zip): Extract {
  const files: InnerFile[] = [];
  const [binary, tooLarge]: [string[], string[]] = [[], []];
  const namesByGuessedEncoding = new Map<string, string[]>();
  let text = "";
  let room = PARTS.megabytes * 1024 * 1024;

  const { names, guessedEncoding: namesEncoding } = decodeNames(zip.undeclared);
  const nameOf = (path: string): string => zip.unicodePaths.get(path) ?? names.get(path) ?? path;
  const isMeant = (name: string): boolean => !CLUTTER.test(name) && !MACHINE_MADE.test(name);

  for (const [path, data] of zip.unpack((path) => isMeant(nameOf(path)))) {
    const name = nameOf(path);
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
    if (formatOf(bytes) === "text") {
      if (text.length > MAX_TEXT_LENGTH) continue;
      const read = decodeText(bytes);
      if (read) text += `${text && "\n\n"}## File: ${name}\n${read.text}`;
      else binary.push(name);
      const encoding = read?.guessedEncoding;
      if (encoding)
        namesByGuessedEncoding.set(encoding, [...(namesByGuessedEncoding.get(encoding) ?? []), name]);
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
    ...[...namesByGuessedEncoding].flatMap(([encoding, fileNames]) =>
      naming(`I guessed that some files are in ${encoding}`, fileNames),
    ),
    ...(namesEncoding
      ? naming(`I guessed that some names are in ${namesEncoding}`, [...names.values()].filter(isMeant))
      : []),
  ];
  return { text, caveats, unopened: { files } };
}

/**
 * Decodes entry names whose encoding the zip does not declare. Each is given as Latin-1, one character to a
 * byte. The names are decoded as one text, since a single name gives the detector little to go by.
 */
function decodeNames(paths: string[]): { names: Map<string, string>; guessedEncoding?: string } {
  // Tabs separate the names, since Windows allows none in a name. The leading tab keeps a name such as "BMW"
  // from being mistaken for a bitmap's signature.
  const list = paths.map((path) => `\t${path.replaceAll("\t", " ")}`).join("");
  const decoded = decodeText(Buffer.from(list, "latin1"), { isZipName: true });
  const names = decoded?.text.split("\t").slice(1) ?? [];
  return {
    names: new Map(paths.map((path, index) => [path, names[index] ?? path])),
    guessedEncoding: decoded?.guessedEncoding,
  };
}
