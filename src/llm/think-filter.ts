const OPEN = "<think>";
const CLOSE = "</think>";

/**
 * The most characters held back while waiting for an opening tag. Longer indentation is treated as part of
 * the answer.
 */
const MAX_HELD = 256;

/**
 * Removes a leading `<think>` block and leading blank lines from a streamed answer, however they are split
 * into chunks. The SDK's middleware is not used, because it would also remove a tag that the answer mentions,
 * and a final `<`.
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

  /**
   * Call at the end of the stream. Returns the text that was held back as the possible start of an opening
   * tag.
   */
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

/**
 * Detects reasoning that has only a closing `</think>`, because the model's chat template supplied the
 * opening tag. Until the closing tag arrives, such reasoning cannot be told from an answer.
 */
export class UnopenedThought {
  private tail = "";
  private settled = false;

  /**
   * Splits the text at the first closing tag, unless the answer merely mentions that tag. `textSoFar` ends
   * with `chunk`, and is scanned at most once per stream.
   */
  split(chunk: string, whole: string): { reasoning: string; rest: string } | undefined {
    if (this.settled) return undefined;
    const recent = this.tail + chunk;
    this.tail = recent.slice(1 - CLOSE.length);
    if (!recent.includes(CLOSE)) return undefined;
    this.settled = true;
    const end = whole.indexOf(CLOSE);
    const reasoning = whole.slice(0, end);
    const inCode = reasoning.split("```").length % 2 === 0;
    const mentioned = inCode || reasoning.includes(OPEN) || /[ `"'“(]/.test(reasoning.slice(-1));
    return mentioned ? undefined : { reasoning, rest: whole.slice(end + CLOSE.length) };
  }
}
