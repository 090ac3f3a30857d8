import { createInterface, type Interface, type Key } from "node:readline";
import { type Readable, Transform, Writable } from "node:stream";
import { TextDecoder } from "node:util";
import type { Output } from "./screen.js";

export type ConsoleInput = Readable & { isTTY?: boolean };

interface Handlers {
  /** `echoed` is true if the terminal has shown the line as it was typed. */
  line(text: string, echoed: boolean): void;
  interrupt(): void;
  end(): void;
}

const BRACKETED_PASTE = { on: "\x1b[?2004h", off: "\x1b[?2004l" };

/** Whole messages from a terminal or a pipe. A paste, or lines that end in a backslash, make one. */
export class LineReader {
  private readonly readline: Interface;
  private unfinished: string[] = [];
  private pasting = false;
  private prompting = false;
  private closed = false;

  /** `terminal` is null unless a person is typing. */
  constructor(
    input: ConsoleInput,
    private readonly terminal: Output | null,
    private readonly handlers: Handlers,
  ) {
    this.readline = terminal
      ? createInterface({ input, output: this.whilePrompting(terminal), terminal: true, historySize: 200 })
      : createInterface({ input: input.pipe(decoding()), crlfDelay: Number.POSITIVE_INFINITY });
    this.readline.on("line", (line) => this.take(line));
    this.readline.on("SIGINT", () => this.interrupt());
    for (const source of [input, this.readline]) source.on("error", () => this.close());
    this.readline.on("close", () => {
      this.hidePrompt();
      this.closed = true;
      terminal?.write(BRACKETED_PASTE.off);
      // An open pipe would keep the process alive.
      if (!terminal) input.destroy();
      if (this.unfinished.length > 0 && !terminal) handlers.line(this.unfinished.join("\n"), false);
      handlers.end();
    });
    if (!terminal) return;
    terminal.write(BRACKETED_PASTE.on);
    input.on("keypress", (_: unknown, key?: Key) => {
      if (key?.name === "paste-start" || key?.name === "paste-end") this.pasting = key.name === "paste-start";
    });
  }

  showPrompt(): void {
    if (!this.terminal || this.closed) return;
    this.prompting = true;
    this.readline.setPrompt(this.unfinished.length > 0 ? "… " : "> ");
    this.readline.prompt(true);
  }

  hidePrompt(): void {
    if (this.prompting) this.terminal?.write("\r\x1b[2K");
    this.prompting = false;
  }

  close(): void {
    if (!this.closed) this.readline.close();
  }

  private take(line: string): void {
    const echoed = this.prompting;
    if (this.pasting || line.endsWith("\\")) {
      this.unfinished.push(this.pasting ? line : line.slice(0, -1));
      if (echoed) this.showPrompt();
      return;
    }
    this.prompting = false;
    this.handlers.line([...this.unfinished.splice(0), line].join("\n"), echoed);
  }

  /** As in a shell, Ctrl-C first throws away what is half typed. */
  private interrupt(): void {
    const halfTyped = this.readline.line !== "" || this.unfinished.length > 0;
    this.unfinished = [];
    this.readline.write(null, { ctrl: true, name: "e" });
    this.readline.write(null, { ctrl: true, name: "u" });
    if (halfTyped && this.prompting) this.showPrompt();
    else this.handlers.interrupt();
  }

  /** Keys pressed while an answer streams are not echoed, since redrawing their line would erase its text. */
  private whilePrompting(terminal: Output): Writable {
    const gate = new Writable({
      write: (chunk, _encoding, done) => {
        if (this.prompting) terminal.write(chunk);
        done();
      },
    });
    return Object.defineProperty(gate, "columns", { get: () => terminal.columns });
  }
}

/** UTF-8, or UTF-16 with a byte-order mark as PowerShell writes it. The mark is dropped. */
function decoding(): Transform {
  let decoder: TextDecoder | undefined;
  return new Transform({
    transform(bytes: Buffer, _encoding, done): void {
      decoder ??= new TextDecoder(bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8");
      done(null, decoder.decode(bytes, { stream: true }));
    },
  });
}
