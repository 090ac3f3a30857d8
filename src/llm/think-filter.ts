const OPEN = "<think>";
const CLOSE = "</think>";

/** Indentation beyond this is taken as the answer, so that what is held back stays small. */
const MAX_HELD = 256;

/**
 * Drops a `<think>` block that opens an answer, and blank lines before the answer, however they are split
 * into chunks. The SDK's middleware would also eat a tag that the answer talks about, and a final `<`.
 */
export class ThinkFilter {
  private state: "opening" | "thinking" | "answering" = "opening";
  private held = "";

  constructor(private readonly onReasoning: (text: string) => void) {}

  /** Returns the part of the chunk that is to be shown. */
  push(chunk: string): string {
    let rest = chunk;
    while (this.state !== "answering" && rest !== "") {
      rest = this.state === "opening" ? this.open(rest) : this.think(rest);
    }
    return rest;
  }

  /** What was held back as the possible start of a tag that never came. */
  flush(): string {
    return this.state === "opening" ? this.held : "";
  }

  private open(chunk: string): string {
    const text = (this.held + chunk).replace(/^\s*\n/, "");
    const start = text.trimStart();
    this.held = "";
    if (start.startsWith(OPEN)) {
      this.state = "thinking";
      return start.slice(OPEN.length);
    }
    if (OPEN.startsWith(start) && text.length <= MAX_HELD) {
      this.held = text;
      return "";
    }
    this.state = "answering";
    return text;
  }

  private think(chunk: string): string {
    const text = this.held + chunk;
    const end = text.indexOf(CLOSE);
    if (end === -1) {
      this.onReasoning(chunk);
      this.held = text.slice(1 - CLOSE.length);
      return "";
    }
    this.onReasoning(text.slice(this.held.length, end));
    this.held = "";
    this.state = "opening";
    return text.slice(end + CLOSE.length);
  }
}
