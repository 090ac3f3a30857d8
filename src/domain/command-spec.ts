import type { ModelKind } from "./model.js";

export interface OptionSpec {
  name: string;
  description: string;
  type: "text" | "word" | "switch" | "model" | "models" | "person";
  /** In typed text a flag is `--name VALUE`; arguments follow in order, and the last takes the rest. */
  form: "flag" | "argument";
  required?: boolean;
  /** Stands for a flag's value in its usage line, if its type's usual one does not fit. */
  placeholder?: string;
  /** The kind of model that it names, if not chat. */
  modelKind?: ModelKind;
}

/** What help, the parser and each platform's registration know of a command. */
export interface CommandSpec {
  /** `top` is `/NAME`, `member` is `/quorum NAME`, `admin` is `/quorum admin NAME`. */
  group: "top" | "member" | "admin";
  /** One word, or two for a family such as `models add`. */
  name: string;
  /** At most 100 characters. */
  description: string;
  options: OptionSpec[];
  /** Where a platform's commands can carry a file, this one is offered an option `file`. */
  takesFile?: boolean;
  /** For a `top` command: sent with nothing after it, it opens a form for these options, in this order. */
  formLabels?: Record<string, string>;
}

export const opensForm = (commands: CommandSpec[], line: string): boolean =>
  commands.some(({ name, formLabels }) => formLabels && line === `/${name}`);
