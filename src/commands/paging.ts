import type { OptionSpec } from "../domain/command-spec.js";
import { readCount } from "../settings/values.js";
import { flag, type Options } from "./command.js";

export const PAGE: OptionSpec = flag("page", "word", "Which page of the results");

export const pageOf = (options: Options): number =>
  Math.min(1e6, readCount(options.text("page") ?? "1", "page"));
