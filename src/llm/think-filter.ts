const OPEN_TAG = "<think>";
const CLOSE_TAG = "</think>";

/**
 * The most characters held back while waiting for an opening tag. Longer indentation is treated as part of
 * the answer.
 */
const MAX_HELD_LENGTH = 256;

/**
 * Removes a leading `<think>` block and leading blank lines from a streamed answer, however they are split
 * into chunks. The SDK's middleware is not used, because it would also remove a tag that the answer mentions,
 * and a final `<`.
 */
export class ThinkFilter {
  private state: "opening" | "thinking" | "answering" = "opening";
  /** The end of the text so far, kept because it may be the start of a tag that the next chunk completes. */
  private held = "";

  constructor(private readonly onReasoning: (text: string) => void) {}

  /** Returns the part of the chunk that is to be shown. */
  push(chunk: string): string {
    let rest = chunk;
    while (this.state !== "answering" && rest !== "") {
      rest = this.state === "opening" ? this.readOpening(rest) : this.readReasoning(rest);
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

  /**
   * Decides whether the text starts with an opening tag. Returns the text that remains to be handled in the
   * new state.
   */
  private readOpening(chunk: string): string {
    const text = (this.held + chunk).replace(/^\s*\n/, "");
    const start = text.trimStart();
    this.held = "";
    if (start.startsWith(OPEN_TAG)) {
      this.state = "thinking";
      return start.slice(OPEN_TAG.length);
    }
    if (OPEN_TAG.startsWith(start) && text.length <= MAX_HELD_LENGTH) {
      this.held = text;
      return "";
    }
    this.state = "answering";
    return text;
  }

  /** Passes text to `onReasoning` up to the closing tag, and returns what follows the tag. */
  private readReasoning(chunk: string): string {
    const text = this.held + chunk;
    const end = text.indexOf(CLOSE_TAG);
    if (end === -1) {
      this.onReasoning(chunk);
      this.held = text.slice(1 - CLOSE_TAG.length);
      return "";
    }
    this.onReasoning(text.slice(this.held.length, end));
    this.held = "";
    this.state = "opening";
    return text.slice(end + CLOSE_TAG.length);
  }
}

/**
 * Detects reasoning that has only a closing `</think>`, because the model's chat template supplied the
 * opening tag. Until the closing tag arrives, such reasoning cannot be told from an answer.
 */
export class ClosingTagDetector {
  private tail = "";
  private hasSeenTag = false;

  /**
   * Splits the text at the first closing tag, unless the answer merely mentions that tag. `textSoFar` ends
   * with `chunk`, and is scanned at most once per stream.
   */
  split(chunk: string, textSoFar: string): { reasoning: string; rest: string } | undefined {
    if (this.hasSeenTag) return undefined;
    const recent = this.tail + chunk;
    this.tail = recent.slice(1 - CLOSE_TAG.length);
    if (!recent.includes(CLOSE_TAG)) return undefined;
    this.hasSeenTag = true;
    const end = textSoFar.indexOf(CLOSE_TAG);
    const reasoning = textSoFar.slice(0, end);
    const isInCodeBlock = reasoning.split("```").length % 2 === 0;
    const isOnlyMentioned =
      isInCodeBlock || reasoning.includes(OPEN_TAG) || /[ `"'“(]/.test(reasoning.slice(-1));
    return isOnlyMentioned ? undefined : { reasoning, rest: textSoFar.slice(end + CLOSE_TAG.length) };
  }
}
