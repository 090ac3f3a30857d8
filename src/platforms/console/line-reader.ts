import { createInterface, type Interface, type Key } from "node:readline";
import { type Readable, Transform, Writable } from "node:stream";
import { TextDecoder } from "node:util";
import type { ConsoleOutput } from "./screen.js";

export type ConsoleInput = Readable & { isTTY?: boolean };

interface LineHandlers {
  /** `echoed` is true if the terminal has shown the line as it was typed. */
  onLine(text: string, wasEchoed: boolean): void;
  onInterrupt(): void;
  onEnd(): void;
}

const BRACKETED_PASTE = { on: "\x1b[?2004h", off: "\x1b[?2004l" };

/** Whole messages from a terminal or a pipe. A paste, or lines that end in a backslash, make one. */
export class LineReader {
  private readonly readline: Interface;
  private pendingLines: string[] = [];
  private isPasting = false;
  private isPromptShown = false;
  private isClosed = false;

  /** `terminal` is null unless a person is typing. */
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

  /** As in a shell, Ctrl-C first throws away what is half typed. */
  private handleInterrupt(): void {
    const hasPartialInput = this.readline.line !== "" || this.pendingLines.length > 0;
    this.pendingLines = [];
    this.readline.write(null, { ctrl: true, name: "e" });
    this.readline.write(null, { ctrl: true, name: "u" });
    if (hasPartialInput && this.isPromptShown) this.showPrompt();
    else this.handlers.onInterrupt();
  }

  /** Keys pressed while an answer streams are not echoed, since redrawing their line would erase its text. */
  private createEchoStream(terminal: ConsoleOutput): Writable {
    const echo = new Writable({
      write: (chunk, _encoding, done) => {
        if (this.isPromptShown) terminal.write(chunk);
        done();
      },
    });
    return Object.defineProperty(echo, "columns", { get: () => terminal.columns });
  }
}

/** UTF-8, or UTF-16 with a byte-order mark as PowerShell writes it. The mark is dropped. */
function createDecodingStream(): Transform {
  let decoder: TextDecoder | undefined;
  return new Transform({
    transform(bytes: Buffer, _encoding, done): void {
      decoder ??= new TextDecoder(bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8");
      done(null, decoder.decode(bytes, { stream: true }));
    },
  });
}
