import type { Card } from "../platform.js";
import { BodyWriter } from "./body-writer.js";
import { renderTerminalMarkdown } from "./markdown.js";
import type { RevealTable } from "./reveal-table.js";
import { type Screen, stripControlCodes } from "./screen.js";

/** A card's text without control codes, and therefore safe to print. */
interface PrintableContent {
  heading: string;
  body: string;
  notes: string[];
  live: boolean;
}

const toSafeLine = (text: string): string => stripControlCodes(text).replace(/\s+/g, " ").trim();

export function toPrintableContent({
  heading = "",
  body,
  notes = [],
  links = [],
  live = false,
}: Card): PrintableContent {
  const allNotes = [...notes, ...links.map(({ label, url }) => `${label}: ${url}`)];
  return {
    heading: toSafeLine(heading),
    body: stripControlCodes(body).trimEnd(),
    notes: allNotes.map(toSafeLine),
    live,
  };
}

/** Returns a complete body as it is printed: rendered Markdown on a terminal, and unchanged in a pipe. */
export function renderFinishedBody(body: string, screen: Screen): string {
  return screen.isTerminal ? renderTerminalMarkdown(body, screen, screen.columns).join("\n") : body;
}

/**
 * Shows one card (a bot message: heading, body and small-print notes) on a screen whose output cannot be
 * edited, by tracking what has been printed and printing only what is new. A card is `live` while it is still
 * being generated, and may also be edited after that.
 */
export class CardView {
  content: PrintableContent;
  /** The content printed so far, while the card's output is unfinished. Otherwise null. */
  private partlyPrinted: PrintableContent | null = null;
  /**
   * The card's content when its output was last finished. Null before then, and once the card is live again.
   */
  private fullyPrinted: PrintableContent | null = null;
  /** The last body that was printed whole. If an edit restores this body, it is not printed again. */
  private bodyPrintedInFull = "";
  private writer: BodyWriter | undefined;

  constructor(
    card: Card,
    private readonly screen: Screen,
    private readonly revealTable: RevealTable,
  ) {
    this.content = toPrintableContent(card);
  }

  get isStreaming(): boolean {
    return this.partlyPrinted !== null;
  }

  update(card: Card): void {
    this.content = toPrintableContent(card);
    if (card.live) this.fullyPrinted = null;
  }

  /** Prints whatever has changed since the last call, and the footer when the card stops being live. */
  print(): void {
    if (this.fullyPrinted) this.printChanges(this.fullyPrinted);
    else this.printBody();
    if (this.content.live) return;
    if (!this.fullyPrinted) this.printFooter();
    this.fullyPrinted = this.content;
  }

  /**
   * Ends any partly printed body to make way for other output. If the card continues, it is printed afresh.
   */
  endStreaming(): void {
    if (this.partlyPrinted) {
      this.writer?.finish();
      this.screen.endLine();
    }
    this.partlyPrinted = null;
  }

  /** Appends to the printed body if the new body extends it, and otherwise starts again from the heading. */
  private printBody(): void {
    const { heading, body, live } = this.content;
    if (this.partlyPrinted && body.startsWith(this.partlyPrinted.body)) {
      this.writer?.write(body, live);
      this.partlyPrinted = { ...this.partlyPrinted, body };
    } else if (body === "" && live) {
      // The body has not started, or was withdrawn. Print nothing until there is one or the card finishes.
      this.endStreaming();
    } else if (body !== "" || !this.partlyPrinted) {
      this.endStreaming();
      this.screen.ensureBlankLine();
      this.screen.writeLine(this.screen.wrapAndStyle(heading, "heading"));
      this.writer = new BodyWriter(this.screen);
      this.writer.write(body, live);
      this.partlyPrinted = this.content;
    }
  }

  /** Ends the body and prints the notes, preceded by the heading if the heading changed during streaming. */
  private printFooter(): void {
    const { heading, body, notes } = this.content;
    const changedHeading = heading !== this.partlyPrinted?.heading ? [heading] : [];
    this.endStreaming();
    for (const note of [...changedHeading, ...notes])
      this.screen.writeLine(this.screen.wrapAndStyle(note, "note"));
    this.bodyPrintedInFull = body;
  }

  /**
   * Prints the changes to a card that was already printed in full: short changes on one line, and long
   * changes as a block. A heading is replaced, rather than extended, when the Reveal button names the model
   * behind an anonymous answer. On a terminal, such cards are collected in `revealTable` and printed
   * together.
   */
  private printChanges(before: PrintableContent): void {
    const { heading, body, notes } = this.content;
    const text = body === this.bodyPrintedInFull ? "" : changedText(before.body, body);
    const newNotes = notes.filter((note) => !before.notes.includes(note));
    const isRenamed = heading !== "" && before.heading !== "" && heading !== before.heading;
    if (!text && newNotes.length === 0 && heading === before.heading) return;

    const isHeadingReplaced = isRenamed && !heading.startsWith(before.heading);
    if (isHeadingReplaced && this.screen.isTerminal) {
      // `splice` empties `newNotes`, so that the notes are not printed below as well.
      this.revealTable.add(heading, newNotes.splice(0));
      if (!text) return;
    }
    const title = isHeadingReplaced ? `${before.heading} → ${heading}` : heading;
    const renderedText = renderFinishedBody(text, this.screen);
    if (text.includes("\n") || text.length > this.screen.columns) {
      this.screen.ensureBlankLine();
      this.screen.writeLine(this.screen.wrapAndStyle(title, "heading"));
      this.screen.writeLine(renderedText);
      for (const note of newNotes) this.screen.writeLine(this.screen.wrapAndStyle(note, "note"));
      if (text === body) this.bodyPrintedInFull = body;
      return;
    }
    const summary = [renderedText, this.screen.applyStyle("note", newNotes.join(" · "))]
      .filter(Boolean)
      .join(" · ");
    this.screen.writeLine(
      this.screen.wrapAndStyle(
        [this.screen.applyStyle("heading", title), summary].filter(Boolean).join(": "),
      ),
    );
  }
}

/**
 * Returns only the new lines if at least half of the lines are unchanged, as when a vote count is updated, or
 * else all of `after`.
 */
function changedText(before: string, after: string): string {
  const oldLines = new Set(before.split("\n"));
  const lines = after.split("\n").filter(Boolean);
  const changed = lines.filter((line) => !oldLines.has(line));
  return changed.length * 2 <= lines.length ? changed.join("\n") : after;
}
