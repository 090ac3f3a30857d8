import { existsSync, readFileSync } from "node:fs";
import { parse } from "dotenv";
import { decodeText } from "./support/decode-text.js";
import { SetupError } from "./support/errors.js";

/** The settings in a `.env` file, however an editor saved it. None if there is no such file. */
export function readEnvFile(path: string): Record<string, string> {
  if (!existsSync(path)) return {};
  const text = decodeText(readBytes(path));
  if (text === null) throw new SetupError(`${path} is not a text file. Save it as plain text.`);
  return parse(text);
}

function readBytes(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw new SetupError(`${path} cannot be read (${(cause as NodeJS.ErrnoException).code}).`, { cause });
  }
}
