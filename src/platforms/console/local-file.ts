import { readFile, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, resolve, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { SharedFile } from "../../domain/content.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { PlatformError } from "../platform-error.js";

/**
 * Describes the file at a typed path, which is relative to the current directory. As in a shell, `~` is the
 * home directory, and a backslash escapes a character, which is how a terminal writes a file dragged into it.
 */
export async function findLocalFile(typed: string): Promise<SharedFile> {
  const unescaped = sep === "/" ? typed.replace(/\\(.)/g, "$1") : typed;
  const path = resolve(unescaped.replace(/^~(?=[/\\])/, homedir));
  const stats = await stat(path).catch(() => undefined);
  if (!stats?.isFile()) throw new UserError(`There is no file at ${inlineCode(path, 300)}.`);
  return {
    name: basename(path),
    mediaType: "application/octet-stream",
    size: stats.size,
    url: pathToFileURL(path).href,
  };
}

/** Reads a file that `findLocalFile` has described. */
export async function readLocalFile({ url }: SharedFile, maxBytes: number): Promise<Uint8Array> {
  const bytes = await readFile(fileURLToPath(url)).catch(({ code }: NodeJS.ErrnoException) => {
    throw new PlatformError("refused", `it could not be opened (${code})`);
  });
  if (bytes.length > maxBytes) throw new PlatformError("refused", "it is too large");
  return bytes;
}
