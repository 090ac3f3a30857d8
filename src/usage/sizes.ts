import { MODEL_SIZE_TTL_MS, type ModelSize } from "../db/model-sizes.js";
import type { Store } from "../db/store.js";
import { type CatalogModel, promptTokenLimit } from "../domain/model.js";

/** A model's real context window, and its number of real tokens per estimated token. */
export type LearnedSize = Pick<ModelSize, "ratio"> & { window: number };

/**
 * The bounds of a token ratio. A ratio below 1 would allow longer prompts, which would overflow the window as
 * soon as a text was denser than the last one.
 */
const RATIO_BOUNDS = { least: 1, most: 4 };
/**
 * The smallest relative change of a token ratio that is recorded. A smaller one is not worth a database
 * write. It would also shift the point at which every long conversation is cut to fit the window.
 */
const MIN_RATIO_CHANGE = 0.05;

/** The key includes the catalogue's window, so that learning starts again when that window changes. */
const keyOf = ({ provider, upstreamId, contextWindow }: CatalogModel): string =>
  `${provider}:${upstreamId} ${contextWindow}`;

export const clampTokenRatio = (ratio: number): number =>
  Math.min(RATIO_BOUNDS.most, Math.max(RATIO_BOUNDS.least, ratio));

/** Returns how many estimated tokens a prompt may take, given the model's real window and token ratio. */
export const promptTokenLimitForSize = (model: CatalogModel, { window, ratio }: LearnedSize): number =>
  Math.floor(promptTokenLimit({ ...model, contextWindow: window }) / ratio);

/** Tracks each model's real context window and token ratio, as learned from calls by all processes. */
export class LearnedSizes {
  private readonly known = new Map<string, ModelSize>();

  constructor(private readonly store: Store) {}

  /** Returns the model's learned size, or else the catalogue's window and a ratio of 1. */
  of(model: CatalogModel): LearnedSize {
    const learned = this.getUnexpired(model);
    return {
      ratio: learned?.ratio ?? 1,
      window: Math.min(model.contextWindow, learned?.window ?? model.contextWindow),
    };
  }

  /** Loads the sizes that other processes have learned. */
  async refresh(): Promise<void> {
    for (const size of await this.store.modelSizes.listSince(new Date(Date.now() - MODEL_SIZE_TTL_MS)))
      if (size.learnedAt >= (this.known.get(size._id)?.learnedAt ?? size.learnedAt))
        this.known.set(size._id, size);
  }

  /** Moves the model's ratio halfway toward the ratio that one call reported. */
  observe(model: CatalogModel, ratio: number): void {
    const { ratio: before } = this.of(model);
    const after = clampTokenRatio((before + ratio) / 2);
    if (Math.abs(after / before - 1) >= MIN_RATIO_CHANGE) this.learn(model, { ratio: after });
  }

  /** Records a window or a ratio, and shares it with other processes. */
  learn(model: CatalogModel, facts: Partial<LearnedSize>): void {
    const before = this.getUnexpired(model);
    // A new ratio does not postpone the expiry of a learned window.
    const learnedAt = facts.window === undefined && before?.window ? before.learnedAt : new Date();
    const size = { ratio: 1, ...before, ...facts, _id: keyOf(model), learnedAt };
    this.known.set(size._id, size);
    // A failed write is harmless, because other processes learn the size from their own calls.
    this.store.modelSizes.put(size).catch(() => {});
  }

  private getUnexpired(model: CatalogModel): ModelSize | undefined {
    const size = this.known.get(keyOf(model));
    return size && Date.now() - +size.learnedAt < MODEL_SIZE_TTL_MS ? size : undefined;
  }
}
