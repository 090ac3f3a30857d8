import type { OptionSpec } from "../domain/command-spec.js";
import { readCount } from "../settings/values.js";
import { type CommandOptions, flag } from "./command.js";

export const PAGE_FLAG: OptionSpec = flag("page", "word", "Which page of the results");

export const readPageNumber = (options: CommandOptions): number =>
  Math.min(1e6, readCount(options.text("page") ?? "1", "page"));
