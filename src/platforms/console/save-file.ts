import { writeFile } from "node:fs/promises";
import { parse, resolve, win32 } from "node:path";
import type { OutgoingFile } from "../platform.js";
import { stripControlCodes } from "./screen.js";

/**
 * Saves a file in the current directory and returns its path. Never overwrites: if `name.md` exists, tries
 * `name-2.md` and so on.
 */
export async function saveFile(file: OutgoingFile): Promise<string> {
  // `win32.basename` strips directories written with either kind of slash.
  const baseName = win32.basename(stripControlCodes(file.name)).replace(/^\.+/, "");
  const { name, ext } = parse(baseName || "quorum.txt");
  for (let attempt = 1; ; attempt++) {
    const path = resolve(attempt === 1 ? `${name}${ext}` : `${name}-${attempt}${ext}`);
    try {
      await writeFile(path, file.content, { flag: "wx" });
      return path;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  }
}
