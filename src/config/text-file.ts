import { readFileSync } from "node:fs";
import { type DecodedText, decodeText } from "../support/decode-text.js";
import { SetupError } from "../support/errors.js";

/**
 * Reads a settings file in whatever encoding an editor saved it. Error messages refer to the file as `name`.
 */
export function readTextFile(path: string, name = path): DecodedText {
  const decoded = decodeText(readBytes(path, name));
  if (!decoded) throw new SetupError(`${name} is not a text file. Save it as plain text.`);
  return decoded;
}

function readBytes(path: string, name: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw new SetupError(`${name} cannot be read (${(cause as NodeJS.ErrnoException).code}).`, { cause });
  }
}
