import { createInterface, type Interface, type Key } from "node:readline";
import { type Readable, Transform, Writable } from "node:stream";
import { TextDecoder } from "node:util";
import type { ConsoleOutput } from "./screen.js";

export type ConsoleInput = Readable & { isTTY?: boolean };

interface LineHandlers {
  /** Receives one message. `wasEchoed` is true if the terminal showed the text as it was typed. */
  onLine(text: string, wasEchoed: boolean): void;
  onInterrupt(): void;
  onEnd(): void;
}

/** The escape sequences that make a terminal start and stop marking the beginning and end of pasted text. */
const BRACKETED_PASTE = { on: "\x1b[?2004h", off: "\x1b[?2004l" };

/**
 * Reads messages from a terminal or a pipe. Pasted lines, and lines continued with a trailing backslash, are
 * joined into one message.
 */
export class LineReader {
  private readonly readline: Interface;
  private pendingLines: string[] = [];
  private isPasting = false;
  private isPromptShown = false;
  private isClosed = false;

  /**
   * `terminal` is the output to prompt on when a person is typing, and null when the
   * input is not interactive.
   */
  constructor(
    input: ConsoleInput,
    private readonly terminal: ConsoleOutput | null,
    private readonly handlers: LineHandlers,
  ) {
    this.readline = terminal
      ? createInterface({ input, output: this.createEchoStream(terminal), terminal: true, historySize: 200 })
      : createInterface({ input: input.pipe(createDecodingStream()), crlfDelay: Number.POSITIVE_INFINITY });
    this.readline.on("line", (line) => this.handleLine(line));
    this.readline.on("SIGINT", () => this.handleInterrupt());
    for (const source of [input, this.readline]) source.on("error", () => this.close());
    this.readline.on("close", () => {
      this.hidePrompt();
      this.isClosed = true;
      terminal?.write(BRACKETED_PASTE.off);
      // An open pipe would keep the process alive.
      if (!terminal) input.destroy();
      if (this.pendingLines.length > 0 && !terminal) handlers.onLine(this.pendingLines.join("\n"), false);
      handlers.onEnd();
    });
    if (!terminal) return;
    terminal.write(BRACKETED_PASTE.on);
    input.on("keypress", (_: unknown, key?: Key) => {
      if (key?.name === "paste-start" || key?.name === "paste-end")
        this.isPasting = key.name === "paste-start";
    });
  }

  showPrompt(): void {
    if (!this.terminal || this.isClosed) return;
    this.isPromptShown = true;
    this.readline.setPrompt(this.pendingLines.length > 0 ? "… " : "> ");
    this.readline.prompt(true);
  }

  hidePrompt(): void {
    // Return to the start of the line and erase the line.
    if (this.isPromptShown) this.terminal?.write("\r\x1b[2K");
    this.isPromptShown = false;
  }

  close(): void {
    if (!this.isClosed) this.readline.close();
  }

  private handleLine(line: string): void {
    const wasEchoed = this.isPromptShown;
    if (this.isPasting || line.endsWith("\\")) {
      this.pendingLines.push(this.isPasting ? line : line.slice(0, -1));
      if (wasEchoed) this.showPrompt();
      return;
    }
    this.isPromptShown = false;
    this.handlers.onLine([...this.pendingLines.splice(0), line].join("\n"), wasEchoed);
  }

  /** Handles Ctrl-C as a shell does: discards any partly typed input, and otherwise reports an interrupt. */
  private handleInterrupt(): void {
    const hasPartialInput = this.readline.line !== "" || this.pendingLines.length > 0;
    this.pendingLines = [];
    // Ctrl-E and Ctrl-U move to the end of readline's line and delete everything before the cursor.
    this.readline.write(null, { ctrl: true, name: "e" });
    this.readline.write(null, { ctrl: true, name: "u" });
    if (hasPartialInput && this.isPromptShown) this.showPrompt();
    else this.handlers.onInterrupt();
  }

  /**
   * Returns an output stream for readline that reaches the terminal only while the prompt is shown. Echoing
   * keys while an answer streams would redraw the input line and erase the answer's text.
   */
  private createEchoStream(terminal: ConsoleOutput): Writable {
    const echo = new Writable({
      write: (chunk, _encoding, done) => {
        if (this.isPromptShown) terminal.write(chunk);
        done();
      },
    });
    // readline takes the terminal's width from its output stream.
    return Object.defineProperty(echo, "columns", { get: () => terminal.columns });
  }
}

/**
 * Returns a stream that decodes UTF-8, or UTF-16 with a byte-order mark as PowerShell writes it. The
 * byte-order mark is dropped.
 */
function createDecodingStream(): Transform {
  let decoder: TextDecoder | undefined;
  return new Transform({
    transform(bytes: Buffer, _encoding, done): void {
      decoder ??= new TextDecoder(bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8");
      done(null, decoder.decode(bytes, { stream: true }));
    },
  });
}
