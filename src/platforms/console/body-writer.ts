import { renderTerminalMarkdown } from "./markdown.js";
import type { Screen } from "./screen.js";

/** Prints one body as it grows: as it is into a pipe, and rendered on a terminal. */
export class BodyWriter {
  private lastBody = "";
  private printedRows: string[] = [];
  /** Kept through a resize, after which every row would differ. */
  private readonly width: number;

  constructor(private readonly screen: Screen) {
    this.width = screen.columns;
  }

  /** `body` starts with what was given before. */
  write(body: string, isStreaming = false): void {
    if (this.screen.isTerminal)
      this.writeRows(renderTerminalMarkdown(body, this.screen, this.width, isStreaming), isStreaming);
    else this.screen.write(body.slice(this.lastBody.length));
    this.lastBody = body;
  }

  /** Prints what was held back. */
  finish(): void {
    this.write(this.lastBody);
  }

  private writeRows(rows: string[], isStreaming: boolean): void {
    while (rows.at(-1) === "") rows.pop();
    const [before, after] = [this.printedRows.join("\n"), rows.join("\n")];
    if (before.startsWith(after)) return;
    if (after.startsWith(before)) this.screen.write(after.slice(before.length));
    else {
      // Only the last row can be erased. Should an earlier one change, the text is repeated from there, once.
      const firstChangedRow = this.printedRows.findIndex((row, index) => row !== rows[index]);
      if (isStreaming && firstChangedRow < this.printedRows.length - 1) return;
      this.screen.eraseRow();
      this.screen.write(rows.slice(firstChangedRow).join("\n"));
    }
    this.printedRows = rows;
  }
}
