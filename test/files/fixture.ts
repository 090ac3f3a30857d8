import { readFileSync } from "node:fs";

export const fixture = (name) => readFileSync(new URL(`../fixtures/files/${name}`, import.meta.url));
