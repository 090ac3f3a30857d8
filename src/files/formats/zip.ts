import { crc32 } from "node:zlib";
import { strFromU8, unzipSync } from "fflate";
import { MAX_UNZIPPED_MEGABYTES } from "../limits.js";
import { UnreadableFileError } from "./extract.js";

/**
 * The signature of a central directory entry, and the byte offsets of the fields that fflate does not expose.
 */
const ENTRY = {
  signature: Buffer.from("PK\x01\x02", "latin1"),
  flagsAt: 8,
  checksumAt: 16,
  nameLengthAt: 28,
  extraLengthAt: 30,
  nameAt: 46,
};
const METHOD = { store: 0, deflate: 8 };
/** Info-ZIP's Unicode Path extra field, in which WinZip and WinRAR repeat a legacy name in UTF-8. */
const UNICODE_PATH = { id: 0x7075, nameChecksumAt: 5, nameAt: 9 };

/** A zip archive or office document. The constructor throws if the zip is encrypted or unpacks too large. */
export class Zip {
  readonly names: string[] = [];
  /** The entries whose compression method is neither store nor deflate. They are not listed in `names`. */
  readonly unsupportedNames: string[] = [];
  /**
   * The non-ASCII entry names whose encoding the zip does not declare, so that the caller must guess it. To
   * preserve their bytes, they are decoded as Latin-1, both here and in `names` and `unsupportedNames`.
   */
  readonly namesWithoutEncoding: string[];
  /**
   * Maps an entry's name, as given in `names`, to the UTF-8 name in its Unicode Path field, if it has one.
   */
  readonly unicodePaths = new Map<string, string>();
  private readonly checksums = new Map<string, number>();

  constructor(readonly bytes: Buffer) {
    let size = 0;
    const all: string[] = [];
    const namesNotFlaggedUtf8: string[] = [];
    // The filter rejects every entry, so this only lists the directory.
    unzipSync(bytes, {
      // fflate calls this only for names that are not flagged as UTF-8. Latin-1 preserves their bytes.
      filenameDecoder: (raw) => {
        const name = strFromU8(raw, true);
        namesNotFlaggedUtf8.push(name);
        return name;
      },
      filter: ({ name, originalSize, compression }) => {
        all.push(name);
        const isSupported = compression === METHOD.store || compression === METHOD.deflate;
        (isSupported ? this.names : this.unsupportedNames).push(name);
        size += originalSize;
        return false;
      },
    });
    // The sizes that the zip declares are good enough for this check. A zip that understates them fails its
    // checksums in `unpack`, or hits the memory limit of the child process in which files are read.
    if (size > MAX_UNZIPPED_MEGABYTES * 1024 * 1024) {
      throw new UnreadableFileError(`it unzips to more than ${MAX_UNZIPPED_MEGABYTES} MB`);
    }
    // The central directory is at the end of the file, so its entries are found from last to first.
    let offset = bytes.length;
    for (const name of all.toReversed()) {
      offset = bytes.lastIndexOf(ENTRY.signature, offset - 1);
      if (bytes.readUInt8(offset + ENTRY.flagsAt) & 1)
        throw new UnreadableFileError("it is locked with a password");
      this.checksums.set(name, bytes.readUInt32LE(offset + ENTRY.checksumAt));
      const unicodePath = readUnicodePath(bytes.subarray(offset));
      if (unicodePath) this.unicodePaths.set(name, unicodePath);
    }
    this.namesWithoutEncoding = namesNotFlaggedUtf8.filter(
      (name) => /\P{ASCII}/u.test(name) && !this.unicodePaths.has(name),
    );
  }

  has(pattern: RegExp): boolean {
    return this.names.some((name) => pattern.test(name));
  }

  /** Decompresses the entries whose names pass the filter. Throws if any of them is damaged. */
  unpack(isWanted: (name: string) => boolean): [name: string, bytes: Uint8Array][] {
    const unsupported = new Set(this.unsupportedNames);
    const entries = Object.entries(
      unzipSync(this.bytes, { filter: ({ name }) => !unsupported.has(name) && isWanted(name) }),
    );
    if (entries.some(([name, bytes]) => crc32(bytes) !== this.checksums.get(name)))
      throw new Error("A checksum is wrong.");
    return entries;
  }

  /** Returns the bytes of one entry, or an empty array if there is no such entry. */
  part(path: string): Uint8Array {
    return this.unpack((name) => name === path)[0]?.[1] ?? new Uint8Array();
  }

  text(path: string): string {
    return strFromU8(this.part(path));
  }
}

/**
 * Returns the name in a directory entry's Unicode Path field, if any. The field holds a checksum of the
 * legacy name, and is ignored if that differs, since a tool has then renamed the entry without updating the
 * field.
 */
function readUnicodePath(entry: Buffer): string | undefined {
  const nameEnd = ENTRY.nameAt + entry.readUInt16LE(ENTRY.nameLengthAt);
  let fields = entry.subarray(nameEnd, nameEnd + entry.readUInt16LE(ENTRY.extraLengthAt));
  while (fields.length > UNICODE_PATH.nameAt) {
    // Each extra field opens with its id and the length of its data, two bytes each.
    const fieldEnd = 4 + fields.readUInt16LE(2);
    if (
      fields.readUInt16LE(0) === UNICODE_PATH.id &&
      fields.readUInt32LE(UNICODE_PATH.nameChecksumAt) === crc32(entry.subarray(ENTRY.nameAt, nameEnd))
    )
      return fields.toString("utf8", UNICODE_PATH.nameAt, fieldEnd);
    fields = fields.subarray(fieldEnd);
  }
  return undefined;
}
