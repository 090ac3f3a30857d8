import { renderTerminalMarkdown } from "./markdown.js";
import type { Screen } from "./screen.js";

/**
 * Prints a message's body incrementally as it streams in: raw in a pipe, and as rendered Markdown on a
 * terminal.
 */
export class BodyWriter {
  private lastBody = "";
  private printedRows: string[] = [];
  /**
   * The terminal's width when printing began. A resize is ignored, because it would change every printed row.
   */
  private readonly width: number;

  constructor(private readonly screen: Screen) {
    this.width = screen.columns;
  }

  /** Prints the new part of `body`, which must begin with the body given to the previous call. */
  write(body: string, isStreaming = false): void {
    if (this.screen.isTerminal)
      this.writeRows(renderTerminalMarkdown(body, this.screen, this.width, isStreaming), isStreaming);
    else this.screen.write(body.slice(this.lastBody.length));
    this.lastBody = body;
  }

  /** Prints any text that was held back while the body was streaming. */
  finish(): void {
    this.write(this.lastBody);
  }

  /** Updates the terminal from `printedRows` to `rows`, by appending where possible. */
  private writeRows(rows: string[], isStreaming: boolean): void {
    while (rows.at(-1) === "") rows.pop();
    const [before, after] = [this.printedRows.join("\n"), rows.join("\n")];
    if (before.startsWith(after)) return;
    if (after.startsWith(before)) this.screen.write(after.slice(before.length));
    else {
      // Only the last row can be erased. If an earlier row has changed, wait until streaming ends, and then
      // print the text again from that row.
      const firstChangedRow = this.printedRows.findIndex((row, index) => row !== rows[index]);
      if (isStreaming && firstChangedRow < this.printedRows.length - 1) return;
      this.screen.eraseRow();
      this.screen.write(rows.slice(firstChangedRow).join("\n"));
    }
    this.printedRows = rows;
  }
}
