import { readFileSync, writeFileSync } from "node:fs";
import { listPages } from "./pages.js";
import { withCurrentTables } from "./tables.js";

for (const page of listPages()) writeFileSync(page, withCurrentTables(readFileSync(page, "utf8")));
