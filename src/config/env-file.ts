import { existsSync, readFileSync } from "node:fs";
import { parse } from "dotenv";
import { decodeText } from "../support/decode-text.js";
import { SetupError } from "../support/errors.js";
import { nearest } from "../support/nearest.js";
import { isSetting, settingsSchema } from "./config.js";

/** Docker Compose reads the same file. */
const COMPOSE_SETTING = /^(MONGO_(PASSWORD|VERSION)$|COMPOSE_)/;
/** In edits: enough for a dropped word, as in OPENAI_KEY. */
const MAX_SLIP = 4;

/** The settings in a `.env` file, however an editor saved it. None if there is no such file. */
export function readEnvFile(path: string, warn: (line: string) => void = () => {}): Record<string, string> {
  if (!existsSync(path)) return {};
  const text = decodeText(readBytes(path));
  if (text === null) throw new SetupError(`${path} is not a text file. Save it as plain text.`);
  const settings = parse(text);
  for (const [index, line] of text.split("\n").entries()) {
    const problem = problemWith(line);
    if (problem) warn(`${path}, line ${index + 1}, is ignored: ${problem}`);
  }
  return settings;
}

/** Never quotes the line, which may hold a key. */
function problemWith(line: string): string | undefined {
  if (/^\s*(#|$)/.test(line)) return undefined;
  const [name, value] = Object.entries(parse(line))[0] ?? [];
  if (!name) return "write it as NAME=value.";
  if (!value || isSetting(name) || COMPOSE_SETTING.test(name)) return undefined;
  const [meant] = nearest(name, Object.keys(settingsSchema.shape), MAX_SLIP);
  return `there is no such setting.${meant ? ` Did you mean ${meant}?` : ""}`;
}

function readBytes(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw new SetupError(`${path} cannot be read (${(cause as NodeJS.ErrnoException).code}).`, { cause });
  }
}
