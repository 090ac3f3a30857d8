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

/**
 * Matches an ANSI escape sequence, even an incomplete one. Otherwise the start of a sequence in streaming
 * text would be printed, and then vanish from the stripped text once the rest arrived.
 */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it removes
const ESCAPE_SEQUENCE = /(\x1b\[|\x9b)[0-?]*[ -/]*[@-~]?|\x1b[\]PX^_][^\x07\x1b\n]*|\x1b[ -/]*[0-~]?/g;
/**
 * Matches control characters other than newline and tab, bidirectional controls, and half a surrogate pair at
 * the end of the text.
 */
const CONTROL_CHARACTER = /(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]|[\uD800-\uDBFF]$/gu;

/** Removes everything that could move the cursor, recolour the terminal or reorder a line. */
export function stripControlCodes(text: string): string {
  return text.replace(ESCAPE_SEQUENCE, "").replace(CONTROL_CHARACTER, "");
}

/** Writes to the console's output and error streams, and manages a status line that the next write erases. */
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

  /** Wraps text in ANSI style codes, unless `stream` is not a terminal or `NO_COLOR` is set. */
  applyStyle(style: TextStyle | TextStyle[], text: string, stream = this.output): string {
    const useColour = stream.isTTY && this.isTerminal && !process.env.NO_COLOR;
    const codes = [style]
      .flat()
      .map((name) => ANSI_CODES[name])
      .join(";");
    return useColour && text && codes ? `\x1b[${codes}m${text}\x1b[0m` : text;
  }

  /** Styles plain text and, on a terminal, wraps it at words. */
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

  /** Ends the current line, and writes `text` as a line of its own unless `text` is empty. */
  writeLine(text: string): void {
    this.endLine();
    if (text) this.write(`${text}\n`);
  }

  /** Writes a blank line, unless the previous line is blank already. */
  ensureBlankLine(): void {
    this.endLine();
    if (!this.afterBlankLine) this.write("\n");
  }

  /** Records that the terminal has echoed a typed line, so the previous line is no longer blank. */
  recordEchoedLine(): void {
    this.afterBlankLine = false;
  }

  writeErrorLine(style: "error" | "note", text: string): void {
    this.showStatus("");
    this.endLine();
    this.writeUnlessBroken(this.errorOutput, `${this.wrapAndStyle(text, style, this.errorOutput)}\n`);
  }

  /**
   * Shows a status line, or clears it if `text` is empty. Has no effect in a pipe or in the middle of a line.
   * The text is truncated to one row, because a wrapped status could not be erased.
   */
  showStatus(text: string): void {
    if (!this.isTerminal || !this.atLineStart) return;
    // Characters from U+2E80 on, such as CJK and emoji, may take two columns each.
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
