import { existsSync } from "node:fs";
import { parse } from "dotenv";
import { nearest } from "../support/nearest.js";
import { isSetting, settingsSchema } from "./config.js";
import { namesUsedBy } from "./mcp-config.js";
import { readTextFile } from "./text-file.js";

/** Docker Compose reads the same file. */
const COMPOSE_SETTING = /^(MONGO_(PASSWORD|VERSION)$|COMPOSE_)/;
/** In edits: enough for a dropped word, as in OPENAI_KEY. */
const MAX_SLIP = 4;

/** The settings in a `.env` file, however an editor saved it. None if there is no such file. */
export function readEnvFile(path: string, warn: (line: string) => void = () => {}): Record<string, string> {
  if (!existsSync(path)) return {};
  const { text, guessedEncoding } = readTextFile(path);
  if (guessedEncoding) warn(`${path} is read as ${guessedEncoding}, which is a guess. Save it as UTF-8.`);
  const settings = parse(text);
  const forServers = namesUsedBy(process.env.MCP_CONFIG || settings.MCP_CONFIG);
  for (const [index, line] of text.split("\n").entries()) {
    const problem = problemWith(line, forServers);
    if (problem) warn(`${path}, line ${index + 1}, is ignored: ${problem}`);
  }
  return settings;
}

/** Never quotes the line, which may hold a key. */
function problemWith(line: string, forServers: string[]): string | undefined {
  if (/^\s*(#|$)/.test(line)) return undefined;
  const [name, value] = Object.entries(parse(line))[0] ?? [];
  if (!name) return "write it as NAME=value.";
  if (!value || isSetting(name) || COMPOSE_SETTING.test(name) || forServers.includes(name)) return undefined;
  const [meant] = nearest(name, Object.keys(settingsSchema.shape), MAX_SLIP);
  return `there is no such setting.${meant ? ` Did you mean ${meant}?` : ""}`;
}
