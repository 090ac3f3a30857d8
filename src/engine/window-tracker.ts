import type { CatalogModel } from "../domain/model.js";
import { type Prompt, partsOf, promptTokens } from "../domain/prompt.js";
import type { TokenCounts } from "../domain/token-counts.js";
import type { ModelFailure } from "../llm/types.js";
import { allowanceIn, boundedRatio, type Size, type Sizes } from "../usage/sizes.js";

/** The prompt was too large, and what is known of the model has been corrected: it is to be written again. */
export class ContextOverflowError extends Error {}

const SMALLEST_WINDOW = 1024;
/** Where the provider names no size, the window is taken to be this share of what was refused. */
const BLIND_STEP = 0.75;
/** Below this many tokens, a count says more about the chat format than about the text. */
const TELLING_TOKENS = 1000;
/**
 * Characters a token above which a prompt is taken to have been cut, and the same for a count at a round size. Wordy
 * prose passes 5, so against a window that someone has stated it takes more than any tokenizer achieves.
 */
const CUT_ABOVE = { guessed: { any: 6.2, round: 5 }, stated: { any: 8, round: 6.2 } };

const PADDING = /[\s\-=_*#.|+~─━═]{2,}/g;

/** What one run knows of how much its models can take. */
export class WindowTracker {
  /** Windows that are only a guess, until a call of that size has worked. */
  private readonly guessed = new Map<string, number>();

  constructor(private readonly sizes: Sizes) {}

  size(model: CatalogModel): Size {
    const size = this.sizes.of(model);
    return { ...size, window: Math.min(size.window, this.guessed.get(model.id) ?? size.window) };
  }

  /** In estimated tokens. */
  allowance(model: CatalogModel): number {
    return allowanceIn(model, this.size(model));
  }

  /** Whether the failure may be the server's way of refusing a long prompt, though it does not say so. */
  isSuspect(prompt: Prompt, { kind, overflow }: ModelFailure): boolean {
    return (
      overflow !== undefined && kind !== "overflow" && promptTokens(prompt) * BLIND_STEP >= SMALLEST_WINDOW
    );
  }

  /** True if a prompt written now would be smaller than the one that was refused. */
  refused(
    model: CatalogModel,
    prompt: Prompt,
    { limit, sent }: NonNullable<ModelFailure["overflow"]>,
  ): boolean {
    const estimated = promptTokens(prompt);
    const before = this.size(model);
    if (sent || limit) {
      this.sizes.learn(model, {
        ...(sent && { ratio: boundedRatio(sent / estimated) }),
        ...(limit && limit < before.window && { window: limit }),
      });
    }
    if (this.allowance(model) >= estimated || (!limit && !sent)) {
      const guess = Math.max(SMALLEST_WINDOW, Math.floor(estimated * this.size(model).ratio * BLIND_STEP));
      this.guessed.set(model.id, Math.min(guess, before.window));
    }
    return this.allowance(model) < estimated;
  }

  /** Learns from a call that worked. True if the server, which has `loaded` that window, cut the prompt in silence. */
  accepted(model: CatalogModel, prompt: Prompt, { input, estimated }: TokenCounts, loaded?: number): boolean {
    const guess = this.guessed.get(model.id);
    // Against a window that someone has stated, a guess holds for this run alone: it may come from an outage.
    if (
      guess &&
      model.windowSource === "guess" &&
      guess < this.sizes.of(model).window &&
      promptTokens(prompt) <= this.allowance(model)
    )
      this.sizes.learn(model, { window: guess });
    if (estimated || input < TELLING_TOKENS || partsOf(prompt).some(({ images }) => images?.length))
      return false;

    const texts = [prompt.system, ...partsOf(prompt).map(({ text }) => text)];
    const perToken = (each: (text: string) => string): number =>
      texts.reduce((sum, text) => sum + each(text).length, 0) / input;
    const isRound = input >= 0.99 * 2 ** Math.ceil(Math.log2(input));
    const most = CUT_ABOVE[model.windowSource === "guess" ? "guessed" : "stated"][isRound ? "round" : "any"];
    // Padding and rules pack many characters into a token. It is taken out only when needed, as that takes time.
    const wasCut = perToken(String) > most && perToken((text) => text.replace(PADDING, " ")) > most;
    // Ollama has said what its window is, so what it cut was denser than estimated.
    if (model.onOllama && loaded && (wasCut || input >= loaded - 1)) {
      this.sizes.learn(model, {
        ratio: boundedRatio(model.contextWindow / promptTokens(prompt) / BLIND_STEP),
      });
      return true;
    }
    if (wasCut) this.sizes.learn(model, { window: Math.max(SMALLEST_WINDOW, input) });
    else this.sizes.observe(model, input / promptTokens(prompt));
    return wasCut;
  }
}
