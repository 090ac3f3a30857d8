import type { TextStreamPart, ToolSet } from "ai";
import { LIMITS } from "../domain/limits.js";
import type { Prompt } from "../domain/prompt.js";
import type { TokenCounts } from "../domain/tokens.js";
import { estimateTokens, IMAGE_TOKENS } from "../domain/tokens.js";
import { ThinkFilter } from "./think-filter.js";
import type { ModelCall } from "./types.js";

export const NO_TOKENS: TokenCounts = { input: 0, output: 0, cached: 0, reasoning: 0, estimated: false };

/** What chat formats add to each message. */
const TOKENS_PER_TURN = 4;

type Part = TextStreamPart<ToolSet>;

/** What one stream has brought so far. `read` runs for every chunk, so it never scans the whole text. */
export class Answer {
  /** Whether the provider took the request, and so may charge for it. */
  accepted = false;
  finish: Extract<Part, { type: "finish" }> | undefined;
  private visible = "";
  private reasoningBytes = 0;
  private readonly filter = new ThinkFilter((text) => this.addReasoning(text));

  constructor(private readonly call: ModelCall) {}

  /** Reads to the end, or to the length limit. Throws whatever breaks the stream. */
  async read(stream: ReadableStream<Part>): Promise<void> {
    const reader = stream.getReader();
    while (!this.tooLong) {
      const { value: part, done } = await reader.read().catch((error) => {
        // A refusal comes as a part. Only a response that had started can break the stream itself.
        this.accepted = true;
        throw error;
      });
      if (done) break;
      if (part.type === "text-delta") this.addText(this.filter.push(part.text));
      else if (part.type === "reasoning-delta") this.addReasoning(part.text);
      else if (part.type === "start-step") this.accepted = true;
      else if (part.type === "error") throw part.error;
      else if (part.type === "abort") throw new Error(part.reason);
      else if (part.type === "finish") {
        this.finish = part;
        this.addText(this.filter.flush());
      }
    }
  }

  get tooLong(): boolean {
    return this.visible.length > LIMITS.answerCharacters;
  }

  /** Whether the model has produced anything, shown or not. */
  get begun(): boolean {
    return this.visible !== "" || this.reasoningBytes > 0;
  }

  /** Within the limit, and never ending in half of a surrogate pair. */
  get text(): string {
    const text = this.visible.slice(0, LIMITS.answerCharacters);
    return /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(0, -1) : text;
  }

  /** Some servers report nothing and some report zeros; either way the count is estimated. */
  get tokens(): TokenCounts {
    const { inputTokens, inputTokenDetails, outputTokens, outputTokenDetails } =
      this.finish?.totalUsage ?? {};
    const reasoning = Math.ceil(this.reasoningBytes / 4);
    return {
      input: inputTokens || estimatePrompt(this.call),
      output: outputTokens || estimateTokens(this.visible) + reasoning,
      cached: inputTokenDetails?.cacheReadTokens ?? 0,
      reasoning: outputTokens ? (outputTokenDetails?.reasoningTokens ?? 0) : reasoning,
      estimated: !inputTokens || (!outputTokens && this.begun),
    };
  }

  get reasoned(): boolean {
    return this.reasoningBytes > 0 || Boolean(this.finish?.totalUsage.outputTokenDetails.reasoningTokens);
  }

  private addText(text: string): void {
    if (text === "") return;
    this.visible += text;
    this.call.onText?.(this.tooLong ? this.text : this.visible);
  }

  private addReasoning(text: string): void {
    this.reasoningBytes += Buffer.byteLength(text);
  }
}

function estimatePrompt({ system, turns }: Prompt): number {
  return turns.reduce(
    (sum, { text, images = [] }) =>
      sum + TOKENS_PER_TURN + estimateTokens(text) + images.length * IMAGE_TOKENS,
    estimateTokens(system),
  );
}
