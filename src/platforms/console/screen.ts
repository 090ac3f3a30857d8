import type { Writable } from "node:stream";
import { truncateLine } from "../../support/text.js";
import { wrapToWidth } from "./layout.js";

export type ConsoleOutput = Writable & { isTTY?: boolean; columns?: number };

const ANSI_CODES = {
  heading: "1;36",
  title: "1;35",
  note: "2",
  bold: "1",
  italic: "3",
  struck: "9",
  code: "33",
  error: "31",
} as const;
export type TextStyle = keyof typeof ANSI_CODES;

const ERASE_LINE = "\r\x1b[2K";

/** Also matches a sequence that is still arriving, so that cleaned text only ever grows. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it removes
const ESCAPE_SEQUENCE = /(\x1b\[|\x9b)[0-?]*[ -/]*[@-~]?|\x1b[\]PX^_][^\x07\x1b\n]*|\x1b[ -/]*[0-~]?/g;
const CONTROL_CHARACTER = /(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]|[\uD800-\uDBFF]$/gu;

/** Text that cannot move the cursor, recolour the terminal or reorder a line. */
export function stripControlCodes(text: string): string {
  return text.replace(ESCAPE_SEQUENCE, "").replace(CONTROL_CHARACTER, "");
}

/** The two output streams, and a status line that gives way to whatever is written next. */
export class Screen {
  readonly isTerminal: boolean;
  private atLineStart = true;
  private afterBlankLine = true;
  private status = "";
  private readonly brokenStreams = new Set<ConsoleOutput>();

  constructor(
    private readonly output: ConsoleOutput,
    private readonly errorOutput: ConsoleOutput,
    onClosed: () => void,
  ) {
    this.isTerminal = output.isTTY === true && process.env.TERM !== "dumb";
    for (const stream of [output, errorOutput]) {
      stream.on("error", () => {
        this.brokenStreams.add(stream);
        if (stream === output) onClosed();
      });
    }
  }

  get columns(): number {
    return this.output.columns || 80;
  }

  applyStyle(style: TextStyle | TextStyle[], text: string, stream = this.output): string {
    const useColour = stream.isTTY && this.isTerminal && !process.env.NO_COLOR;
    const codes = [style]
      .flat()
      .map((name) => ANSI_CODES[name])
      .join(";");
    return useColour && text && codes ? `\x1b[${codes}m${text}\x1b[0m` : text;
  }

  /** Plain text, wrapped at words on a terminal. */
  wrapAndStyle(text: string, style: TextStyle | TextStyle[] = [], stream = this.output): string {
    const rows = this.isTerminal && stream.isTTY ? wrapToWidth(text, this.columns) : [text];
    return rows.map((row) => this.applyStyle(style, row, stream)).join("\n");
  }

  write(text: string): void {
    if (text === "") return;
    this.showStatus("");
    this.writeUnlessBroken(this.output, text);
    this.afterBlankLine = text === "\n" && this.atLineStart;
    this.atLineStart = text.endsWith("\n");
  }

  eraseRow(): void {
    this.writeUnlessBroken(this.output, ERASE_LINE);
    this.atLineStart = true;
  }

  endLine(): void {
    if (!this.atLineStart) this.write("\n");
  }

  writeLine(text: string): void {
    this.endLine();
    if (text) this.write(`${text}\n`);
  }

  /** One blank line, however often it is asked for. */
  ensureBlankLine(): void {
    this.endLine();
    if (!this.afterBlankLine) this.write("\n");
  }

  /** For a line that the terminal has echoed itself. */
  recordEchoedLine(): void {
    this.afterBlankLine = false;
  }

  writeErrorLine(style: "error" | "note", text: string): void {
    this.showStatus("");
    this.endLine();
    this.writeUnlessBroken(this.errorOutput, `${this.wrapAndStyle(text, style, this.errorOutput)}\n`);
  }

  /** Shown only on a terminal and between lines. It must not wrap, or it could not be erased. */
  showStatus(text: string): void {
    if (!this.isTerminal || !this.atLineStart) return;
    const mayBeWide = /[\u2e80-\uffff]/.test(text);
    const status = truncateLine(text, Math.floor((this.columns - 1) / (mayBeWide ? 2 : 1)));
    if (status !== this.status)
      this.writeUnlessBroken(this.output, ERASE_LINE + this.applyStyle("note", status));
    this.status = status;
  }

  private writeUnlessBroken(stream: ConsoleOutput, text: string): void {
    if (!this.brokenStreams.has(stream)) stream.write(text);
  }
}
