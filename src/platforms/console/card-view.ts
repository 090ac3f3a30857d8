import type { Card } from "../platform.js";
import { BodyWriter } from "./body-writer.js";
import { renderMarkdown } from "./markdown.js";
import type { RevealTable } from "./reveal-table.js";
import { plain, type Screen } from "./screen.js";

/** A card's text, safe to print. */
interface Content {
  heading: string;
  body: string;
  notes: string[];
  live: boolean;
}

const oneLine = (text: string): string => plain(text).replace(/\s+/g, " ").trim();

export function printableContent({ heading = "", body, notes = [], link, live = false }: Card): Content {
  const small = link ? [...notes, `${link.label}: ${link.url}`] : notes;
  return { heading: oneLine(heading), body: plain(body).trimEnd(), notes: small.map(oneLine), live };
}

/** A finished body: Markdown is rendered on a terminal, and left as it is in a pipe. */
export function rendered(body: string, screen: Screen): string {
  return screen.isTerminal ? renderMarkdown(body, screen, screen.columns).join("\n") : body;
}

/** One card on a screen that cannot be edited: it knows what it has printed, and prints what is new. */
export class CardView {
  content: Content;
  /** What is printed of a card whose end is yet to be printed. */
  private streamed: Content | null = null;
  /** The card as it stood when it was last printed to its end. */
  private settled: Content | null = null;
  private bodyPrintedInFull = "";
  private writer: BodyWriter | undefined;

  constructor(
    card: Card,
    private readonly screen: Screen,
    private readonly revealed: RevealTable,
  ) {
    this.content = printableContent(card);
  }

  get streaming(): boolean {
    return this.streamed !== null;
  }

  update(card: Card): void {
    this.content = printableContent(card);
    if (card.live) this.settled = null;
  }

  print(): void {
    if (this.settled) this.printChanges(this.settled);
    else this.printBody();
    if (this.content.live) return;
    if (!this.settled) this.printEnd();
    this.settled = this.content;
  }

  /** Makes way for other output. If the card goes on, it starts afresh. */
  breakOff(): void {
    if (this.streamed) {
      this.writer?.finish();
      this.screen.endLine();
    }
    this.streamed = null;
  }

  private printBody(): void {
    const { heading, body, live } = this.content;
    if (this.streamed && body.startsWith(this.streamed.body)) {
      this.writer?.write(body, live);
      this.streamed = { ...this.streamed, body };
    } else if (body === "" && live) {
      this.breakOff();
    } else if (body !== "" || !this.streamed) {
      this.breakOff();
      this.screen.gap();
      this.screen.line(this.screen.fit(heading, "heading"));
      this.writer = new BodyWriter(this.screen);
      this.writer.write(body, live);
      this.streamed = this.content;
    }
  }

  private printEnd(): void {
    const { heading, body, notes } = this.content;
    const renamed = heading !== this.streamed?.heading ? [heading] : [];
    this.breakOff();
    for (const note of [...renamed, ...notes]) this.screen.line(this.screen.fit(note, "note"));
    this.bodyPrintedInFull = body;
  }

  private printChanges(before: Content): void {
    const { heading, body, notes } = this.content;
    const text = body === this.bodyPrintedInFull ? "" : changedText(before.body, body);
    const newNotes = notes.filter((note) => !before.notes.includes(note));
    const renamed = heading !== "" && before.heading !== "" && heading !== before.heading;
    if (!text && newNotes.length === 0 && heading === before.heading) return;

    const replaced = renamed && !heading.startsWith(before.heading);
    if (replaced && this.screen.isTerminal) {
      this.revealed.add(heading, newNotes.splice(0));
      if (!text) return;
    }
    const title = replaced ? `${before.heading} → ${heading}` : heading;
    const shown = rendered(text, this.screen);
    if (text.includes("\n") || text.length > this.screen.columns) {
      this.screen.gap();
      this.screen.line(this.screen.fit(title, "heading"));
      this.screen.line(shown);
      for (const note of newNotes) this.screen.line(this.screen.fit(note, "note"));
      if (text === body) this.bodyPrintedInFull = body;
      return;
    }
    const news = [shown, this.screen.paint("note", newNotes.join(" · "))].filter(Boolean).join(" · ");
    this.screen.line(this.screen.fit([this.screen.paint("heading", title), news].filter(Boolean).join(": ")));
  }
}

/** The lines that are new if most have stayed, as in a tally; else the whole body. */
function changedText(before: string, after: string): string {
  const old = new Set(before.split("\n"));
  const lines = after.split("\n").filter(Boolean);
  const changed = lines.filter((line) => !old.has(line));
  return changed.length * 2 <= lines.length ? changed.join("\n") : after;
}
