import type { CatalogModel } from "../domain/model.js";
import { contentPartsOf, type Prompt, promptTokens } from "../domain/prompt.js";
import type { TokenCounts } from "../domain/token-counts.js";
import type { ModelFailure } from "../llm/types.js";
import {
  clampTokenRatio,
  type LearnedSize,
  type LearnedSizes,
  promptTokenLimitForSize,
} from "../usage/sizes.js";

/**
 * Thrown when a prompt was too large and the model's known size has been corrected. The caller should build
 * the prompt again.
 */
export class ContextOverflowError extends Error {}

const SMALLEST_WINDOW = 1024;
/** If the provider names no size, the window is guessed to be this share of the prompt that was refused. */
const SHRINK_FACTOR = 0.75;
/**
 * Below this many tokens, a count says more about the chat format than about the text, so nothing is learned
 * from it.
 */
const MIN_TOKENS_TO_LEARN_FROM = 1000;
/**
 * Some servers silently cut a prompt that is too long, and count only the tokens that they kept. A prompt is
 * taken to have been cut if it has more characters per reported token than these thresholds. The lower
 * `round` threshold applies when the count is near a power of two, as windows usually are. Wordy prose can
 * pass 5 without any cut, so the thresholds are higher, beyond what any tokenizer achieves, where the model's
 * window is `stated` and not `guessed`.
 */
const MAX_CHARACTERS_PER_TOKEN = { guessed: { any: 6.2, round: 5 }, stated: { any: 8, round: 6.2 } };

const PADDING = /[\s\-=_*#.|+~─━═]{2,}/g;

/**
 * Tracks, for one attempt at a job (a run), how large a prompt each model can take, and learns from prompts
 * that are refused or truncated. A model's size is its context window and its `ratio` of real tokens to
 * locally estimated tokens. `sizes` holds what all runs have learned.
 */
export class WindowTracker {
  /**
   * Guessed windows by model id. A guess is shared with other runs only after a call of that size has worked.
   */
  private readonly guessedWindows = new Map<string, number>();

  constructor(private readonly sizes: LearnedSizes) {}

  /** Returns the model's window and token ratio, with any guess of this run applied. */
  size(model: CatalogModel): LearnedSize {
    const size = this.sizes.of(model);
    return { ...size, window: Math.min(size.window, this.guessedWindows.get(model.id) ?? size.window) };
  }

  /** Returns how many estimated tokens a prompt for the model may take. */
  promptTokenLimit(model: CatalogModel): number {
    return promptTokenLimitForSize(model, this.size(model));
  }

  /**
   * Whether a failure may be the server's way of refusing a long prompt, although the error does not say so.
   * `overflow` is set on any failure that a shorter prompt might avoid.
   */
  mayBeOverflow(prompt: Prompt, { kind, overflow }: ModelFailure): boolean {
    return (
      overflow !== undefined && kind !== "overflow" && promptTokens(prompt) * SHRINK_FACTOR >= SMALLEST_WINDOW
    );
  }

  /**
   * Learns from a prompt that was refused as too long. `limit` and `sent` are the model's maximum and the
   * prompt's size, if the provider gave them. Returns true if a prompt built now would be smaller.
   */
  learnFromRefusal(
    model: CatalogModel,
    prompt: Prompt,
    { limit, sent }: NonNullable<ModelFailure["overflow"]>,
  ): boolean {
    const estimated = promptTokens(prompt);
    const before = this.size(model);
    if (sent || limit) {
      this.sizes.learn(model, {
        ...(sent && { ratio: clampTokenRatio(sent / estimated) }),
        ...(limit && limit < before.window && { window: limit }),
      });
    }
    if (this.promptTokenLimit(model) >= estimated || (!limit && !sent)) {
      const guess = Math.max(SMALLEST_WINDOW, Math.floor(estimated * this.size(model).ratio * SHRINK_FACTOR));
      this.guessedWindows.set(model.id, Math.min(guess, before.window));
    }
    return this.promptTokenLimit(model) < estimated;
  }

  /**
   * Learns from a call that worked. Returns true if the server silently cut the prompt. `loadedWindow` is the
   * window that the server reports having loaded.
   */
  learnFromSuccess(
    model: CatalogModel,
    prompt: Prompt,
    { input, estimated }: TokenCounts,
    loadedWindow?: number,
  ): boolean {
    const guess = this.guessedWindows.get(model.id);
    // A prompt that fits this run's guessed window has worked, so share the guess with other runs. Do not if
    // an admin, the provider or the price library has stated the window, because the earlier failure may then
    // have been an outage.
    if (
      guess &&
      model.windowSource === "guess" &&
      guess < this.sizes.of(model).window &&
      promptTokens(prompt) <= this.promptTokenLimit(model)
    )
      this.sizes.learn(model, { window: guess });
    if (
      estimated ||
      input < MIN_TOKENS_TO_LEARN_FROM ||
      contentPartsOf(prompt).some(({ images }) => images?.length)
    )
      return false;

    const texts = [prompt.system, ...contentPartsOf(prompt).map(({ text }) => text)];
    const charactersPerToken = (transform: (text: string) => string): number =>
      texts.reduce((sum, text) => sum + transform(text).length, 0) / input;
    const isRound = input >= 0.99 * 2 ** Math.ceil(Math.log2(input));
    const threshold =
      MAX_CHARACTERS_PER_TOKEN[model.windowSource === "guess" ? "guessed" : "stated"][
        isRound ? "round" : "any"
      ];
    // Padding and ruled lines pack many characters into a token. Removing them takes time, so it is done only
    // if the first test is positive.
    const wasCut =
      charactersPerToken(String) > threshold &&
      charactersPerToken((text) => text.replace(PADDING, " ")) > threshold;
    // Ollama has reported its real window, so if the prompt was cut, the token estimate was too low. Correct
    // the ratio and not the window.
    if (model.onOllama && loadedWindow && (wasCut || input >= loadedWindow - 1)) {
      this.sizes.learn(model, {
        ratio: clampTokenRatio(model.contextWindow / promptTokens(prompt) / SHRINK_FACTOR),
      });
      return true;
    }
    if (wasCut) this.sizes.learn(model, { window: Math.max(SMALLEST_WINDOW, input) });
    else this.sizes.observe(model, input / promptTokens(prompt));
    return wasCut;
  }
}
