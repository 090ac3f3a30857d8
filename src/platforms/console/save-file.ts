import { writeFile } from "node:fs/promises";
import { parse, resolve, win32 } from "node:path";
import type { OutgoingFile } from "../platform.js";
import { stripControlCodes } from "./screen.js";

/** Writes to the current directory, as `name-2.md` and so on if the name is taken. Returns the path. */
export async function saveFile(file: OutgoingFile): Promise<string> {
  // The Windows rules know both kinds of slash.
  const baseName = win32.basename(stripControlCodes(file.name)).replace(/^\.+/, "");
  const { name, ext } = parse(baseName || "quorum.txt");
  for (let copy = 1; ; copy++) {
    const path = resolve(copy === 1 ? `${name}${ext}` : `${name}-${copy}${ext}`);
    try {
      await writeFile(path, file.content, { flag: "wx" });
      return path;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  }
}
