import { randomUUID } from "node:crypto";
import type { SharedFile } from "../../domain/content.js";
import type { InboundRequest } from "../../domain/inbound.js";
import type { Place } from "../../domain/place.js";
import { escapeMarkdown } from "../../support/text.js";
import type { Card, EventReceiver, Platform, PlatformLimits, Reply } from "../platform.js";
import { PlatformError } from "../platform-error.js";
import { CardPrinter } from "./card-printer.js";
import { renderFinishedBody, toPrintableContent } from "./card-view.js";
import { type ConsoleInput, LineReader } from "./line-reader.js";
import { findLocalFile, readLocalFile } from "./local-file.js";
import { saveFile } from "./save-file.js";
import { type ConsoleOutput, Screen, stripControlCodes } from "./screen.js";
import { Shortcuts } from "./shortcuts.js";

/** The console's only chat. */
export const CONSOLE_PLACE: Place = {
  platform: "console",
  workspaceId: "console",
  channelId: "console",
  threadId: null,
  direct: true,
  privateThread: false,
};

interface ConsoleOptions {
  input: ConsoleInput;
  output: ConsoleOutput;
  errorOutput: ConsoleOutput;
  session: {
    greeting(): Promise<string>;
    /**
     * Resolves when no background job, such as an answer, is unfinished and all output has been delivered.
     */
    idle(): Promise<void>;
  };
}

const EXIT_COMMAND = /^\/(exit|quit)$/i;
const STOP_COMMAND = /^\/(quorum\s+)?stop$/i;

/**
 * The chat platform for a terminal or a pipe, where one person, who is an admin, talks to Quorum in one
 * direct chat. A card is one of the bot's messages, and a shortcut is a typed stand-in for one of its
 * buttons, such as `/2`. The `receiver` is the rest of the bot, which handles each request.
 */
export class ConsolePlatform implements Platform {
  readonly name = "console";
  readonly showsCommands = true;
  readonly limits: PlatformLimits = { text: null, rates: { post: [], edit: [], remove: [] } };
  /** Resolves when the input ends, the person exits, or the output stream closes. */
  readonly finished: Promise<void>;
  connected = false;

  private readonly screen: Screen;
  private readonly printer: CardPrinter;
  private readonly shortcuts: Shortcuts;
  /**
   * The id of each post, by the idempotency key (`tag`) that it was posted with. The rest of the bot calls
   * `find` with that key to learn whether a post was already made, so that it does not post twice.
   */
  private readonly idsByTag = new Map<string, string>();
  private reader: LineReader | undefined;
  private queue = Promise.resolve();
  private pendingTaskCount = 0;
  private stopRequested = false;
  private resolveFinished = (): void => {};

  constructor(private readonly options: ConsoleOptions) {
    this.screen = new Screen(options.output, options.errorOutput, () => void this.stop());
    this.printer = new CardPrinter(this.screen);
    this.shortcuts = new Shortcuts(this.screen);
    this.finished = new Promise((resolve) => {
      this.resolveFinished = resolve;
    });
  }

  async start(receiver: EventReceiver): Promise<void> {
    const { input, output, session } = this.options;
    const terminal = input.isTTY && this.screen.isTerminal ? output : null;
    this.connected = true;
    if (terminal)
      this.screen.writeLine(this.screen.wrapAndStyle(stripControlCodes(await session.greeting())));
    if (!this.connected) return;

    const handleInterrupt = (): void => this.handleInterrupt(receiver);
    process.on("SIGINT", handleInterrupt);
    void this.finished.then(() => process.off("SIGINT", handleInterrupt));
    this.reader = new LineReader(input, terminal, {
      onLine: (text, wasEchoed) => {
        const line = text.trim();
        // `/stop` skips the queue, where it would wait for the very answer that it is meant to stop.
        if (terminal && this.pendingTaskCount > 0 && STOP_COMMAND.test(line)) this.requestStop(receiver);
        else this.enqueue(() => this.handleLine(line, wasEchoed, receiver));
      },
      onInterrupt: handleInterrupt,
      onEnd: () => this.enqueue(() => this.stop()),
    });
    // Let any jobs that an earlier process left unfinished complete before the first line is handled.
    this.enqueue(() => session.idle());
  }

  async stop(): Promise<void> {
    this.connected = false;
    this.reader?.close();
    this.screen.showStatus("");
    this.screen.endLine();
    this.resolveFinished();
  }

  async post(place: Place, card: Card, tag: string): Promise<string> {
    const id = randomUUID();
    await this.edit(place, id, await this.withFileSaved(card));
    this.idsByTag.set(tag, id);
    return id;
  }

  async edit(_place: Place, messageId: string, card: Card): Promise<void> {
    this.shortcuts.track(messageId, card);
    this.printAbovePrompt(() => this.printer.show(messageId, card));
  }

  async remove(_place: Place, messageId: string): Promise<void> {
    this.shortcuts.forget(messageId);
    this.printAbovePrompt(() => this.printer.remove(messageId));
  }

  async find(_place: Place, tag: string, _since: Date, knownIds: string[] = []): Promise<string | null> {
    const id = this.idsByTag.get(tag);
    return id && !knownIds.includes(id) ? id : null;
  }

  async reply(_request: InboundRequest, { kind, cards }: Reply): Promise<void> {
    for (const original of cards) {
      const card = await this.withFileSaved(original);
      const { heading, body, notes } = toPrintableContent(card);
      this.shortcuts.trackReply(card);
      const print = (): void => {
        if (kind === "error") {
          const text = this.options.errorOutput.isTTY
            ? stripControlCodes(renderFinishedBody(body, this.screen))
            : body;
          this.screen.writeErrorLine("error", [heading, text, ...notes].filter(Boolean).join("\n"));
          return;
        }
        if (heading) this.screen.ensureBlankLine();
        this.screen.writeLine(this.screen.wrapAndStyle(heading, "heading"));
        this.screen.writeLine(renderFinishedBody(body, this.screen));
        this.screen.writeLine(this.screen.wrapAndStyle(notes.join("\n"), "note"));
      };
      this.printAbovePrompt(() => this.printer.printBetweenCards(print));
    }
  }

  async openThread(): Promise<never> {
    throw new PlatformError("refused", "The console has no threads.");
  }

  async history(): Promise<never> {
    throw new PlatformError("refused", "The console has no threads.");
  }

  findLocalFile(path: string): Promise<SharedFile> {
    return findLocalFile(path);
  }

  download(file: SharedFile, maxBytes: number): Promise<Uint8Array> {
    return readLocalFile(file, maxBytes);
  }

  async isAdmin(): Promise<boolean> {
    return true;
  }

  linkTo(): null {
    return null;
  }

  async resolveLink(): Promise<null> {
    return null;
  }

  /** Queues a task to run after all earlier tasks have finished. The prompt reappears after the last task. */
  private enqueue(task: () => Promise<void>): void {
    this.pendingTaskCount++;
    this.queue = this.queue.then(async () => {
      if (!this.connected) return;
      this.stopRequested = false;
      await task().catch(() =>
        this.screen.writeErrorLine("error", "Quorum lost track of that request. Try again."),
      );
      this.printer.flush();
      this.shortcuts.printAvailable();
      if (--this.pendingTaskCount > 0 || !this.connected) return;
      if (this.screen.isTerminal) this.screen.ensureBlankLine();
      this.reader?.showPrompt();
    });
  }

  private async handleLine(line: string, wasEchoed: boolean, receiver: EventReceiver): Promise<void> {
    if (line === "") return;
    if (wasEchoed) this.screen.recordEchoedLine();
    else {
      this.screen.ensureBlankLine();
      this.screen.writeLine(stripControlCodes(line).replace(/^/gm, "> "));
    }
    if (EXIT_COMMAND.test(line)) return this.stop();
    const request = this.toRequest(line);
    if (!request) return;
    this.screen.showStatus("Working…");
    await receiver.receive(request);
    await this.options.session.idle();
  }

  /**
   * Converts a typed line to a message, a button press or a command. Returns null for an unknown or ambiguous
   * shortcut, about which the person has already been told.
   */
  private toRequest(line: string): InboundRequest | null {
    // A line is a command only if its first word has one slash, at the start.
    // "/etc/hosts is for what?" is a question.
    if (!/^\/[^\s/]*(?:\s|$)/.test(line)) {
      const message = { messageId: randomUUID(), text: line, files: [], addressed: true, mayAsk: true };
      return { ...newRequestFields(), type: "message", ...message };
    }
    const shortcut = this.shortcuts.resolve(line);
    if (shortcut === "unclear") return null;
    if (shortcut) return { ...newRequestFields(), type: "button", buttonId: shortcut.buttonId };
    return { ...newRequestFields(), type: "command", line };
  }

  /**
   * Handles Ctrl-C: stops the running request if there is one. Exits if there is none, or on a second press.
   */
  private handleInterrupt(receiver: EventReceiver): void {
    if (this.pendingTaskCount > 0 && !this.stopRequested) this.requestStop(receiver);
    else void this.stop();
  }

  private requestStop(receiver: EventReceiver): void {
    this.stopRequested = true;
    void receiver.receive({ ...newRequestFields(), type: "command", line: "/quorum stop" });
  }

  /**
   * Hides the prompt, calls `print`, and shows the prompt again unless a task or a card is still in progress.
   */
  private printAbovePrompt(print: () => void): void {
    this.reader?.hidePrompt();
    print();
    if (this.pendingTaskCount > 0 || this.printer.isStreaming) return;
    this.screen.showStatus("");
    this.reader?.showPrompt();
  }

  /** Saves a card's file, if any, and returns the card with the path or the failure appended to its body. */
  private async withFileSaved(card: Card): Promise<Card> {
    if (!card.file) return card;
    const outcome = await saveFile(card.file).then(
      (path) => `Saved to ${this.screen.isTerminal ? escapeMarkdown(path) : path}`,
      (error: NodeJS.ErrnoException) =>
        `The file could not be saved in the current directory (${error.code}).`,
    );
    return { ...card, body: [card.body, outcome].filter(Boolean).join("\n") };
  }
}

function newRequestFields(): Pick<InboundRequest, "key" | "place" | "user"> {
  return { key: `console:${randomUUID()}`, place: CONSOLE_PLACE, user: { id: "console", name: "You" } };
}
