import { readdirSync } from "node:fs";

/** Returns the paths of the files under a folder, with forward slashes on every system. */
export const listFiles = (folder: string): string[] =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => `${parentPath}/${name}`.replaceAll("\\", "/"));

/** Returns the path of every page of the manual, from the repository's root. */
export const listPages = (): string[] => [
  "CHANGELOG.md",
  "CONTRIBUTING.md",
  "README.md",
  ...listFiles("docs").filter((path) => path.endsWith(".md")),
];
