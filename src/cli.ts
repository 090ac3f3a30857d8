#!/usr/bin/env node
import { printToStderr, program } from "./command-line.js";
import { SetupError } from "./support/errors.js";
import { limitHeapGrowth } from "./support/heap.js";

limitHeapGrowth();

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  printToStderr(error.message);
  process.exitCode = 1;
}
// Libraries leave timers behind, so the process is ended explicitly, once standard output has been flushed.
process.stdout.write("", () => process.exit());
