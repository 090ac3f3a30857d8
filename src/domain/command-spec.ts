import type { ModelKind } from "./model.js";

/** One option of a command. */
export interface OptionSpec {
  name: string;
  description: string;
  type: "text" | "word" | "switch" | "model" | "models" | "person";
  /** In typed text a flag is `--name VALUE`; arguments follow in order, and the last takes the rest. */
  form: "flag" | "argument";
  required?: boolean;
  /** What the usage line shows for a flag's value. Default: the usual placeholder of the option's type. */
  placeholder?: string;
  /** The kind of model that the option names. Default: chat. */
  modelKind?: ModelKind;
  /**
   * For a first argument with a few fixed values: whether a lower-case word or phrase is one of them. A
   * mention such as `listen on` then runs the command without a slash.
   */
  isKeyword?(word: string): boolean;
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
  /**
   * Set if the name is a likely thing to say to a model, so that it is no command without a slash or a flag.
   */
  isEverydayWord?: true;
  /** The command gets an option `file`, on platforms whose commands can carry a file. */
  takesFile?: boolean;
  /**
   * For a `top` command that opens a form when sent with no text: the form's labels by option name, in field
   * order.
   */
  formLabels?: Record<string, string>;
}

/** Whether a command reads a file in place of a prompt, rather than as something that a prompt asks about. */
export const takesFileOfQuestions = ({ takesFile = false, options }: CommandSpec): boolean =>
  takesFile && !options.some(({ name }) => name === "prompt");

/** Whether a command line is a bare command that has a form, such as `/compare`. */
export const opensForm = (commands: CommandSpec[], line: string): boolean =>
  commands.some(({ name, formLabels }) => formLabels && line === `/${name}`);
