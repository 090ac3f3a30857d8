import { renderMarkdown } from "./markdown.js";
import type { Screen } from "./screen.js";

/** Prints one body as it grows: as it is into a pipe, and rendered on a terminal. */
export class BodyWriter {
  private source = "";
  private rows: string[] = [];
  /** Kept through a resize, after which every row would differ. */
  private readonly width: number;

  constructor(private readonly screen: Screen) {
    this.width = screen.columns;
  }

  /** `body` starts with what was given before. */
  write(body: string, growing = false): void {
    if (this.screen.isTerminal)
      this.writeRows(renderMarkdown(body, this.screen, this.width, growing), growing);
    else this.screen.write(body.slice(this.source.length));
    this.source = body;
  }

  /** Prints what was held back. */
  finish(): void {
    this.write(this.source);
  }

  private writeRows(rows: string[], growing: boolean): void {
    while (rows.at(-1) === "") rows.pop();
    const [before, after] = [this.rows.join("\n"), rows.join("\n")];
    if (before.startsWith(after)) return;
    if (after.startsWith(before)) this.screen.write(after.slice(before.length));
    else {
      // Only the last row can be erased. Should an earlier one change, the text is repeated from there, once.
      const changed = this.rows.findIndex((row, index) => row !== rows[index]);
      if (growing && changed < this.rows.length - 1) return;
      this.screen.eraseRow();
      this.screen.write(rows.slice(changed).join("\n"));
    }
    this.rows = rows;
  }
}
