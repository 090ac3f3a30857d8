import { readFileSync, writeFileSync } from "node:fs";
import { COMMANDS_DOC, withCurrentTables } from "./commands-table.js";

writeFileSync(COMMANDS_DOC, withCurrentTables(readFileSync(COMMANDS_DOC, "utf8")));
