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

/**
 * Finds the `</think>` of a model whose chat template wrote the opening tag itself. Until it comes, the
 * reasoning cannot be told from an answer.
 */
export class UnopenedThought {
  private tail = "";
  private settled = false;

  /** `whole` is all the text so far, ending in `chunk`. It is read once at most. */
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
