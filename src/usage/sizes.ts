import { type ModelSize, SIZE_KEPT_MS } from "../db/model-sizes.js";
import type { Store } from "../db/store.js";
import { type CatalogModel, promptAllowance } from "../domain/model.js";

export type Size = Pick<ModelSize, "ratio"> & { window: number };

/** Never below 1: the next text may be denser than the last, and the estimate is right for most. */
const RATIOS = { least: 1, most: 4 };
/** A smaller change is not worth a write, nor moving the start of every long prompt. */
const NOTICEABLE = 0.05;

/** With the catalogue's window, so that a new figure there starts the learning afresh. */
const keyOf = ({ provider, upstreamId, contextWindow }: CatalogModel): string =>
  `${provider}:${upstreamId} ${contextWindow}`;

export const boundedRatio = (ratio: number): number => Math.min(RATIOS.most, Math.max(RATIOS.least, ratio));

/** The estimated tokens that a prompt may take in a window of this size. */
export const allowanceIn = (model: CatalogModel, { window, ratio }: Size): number =>
  Math.floor(promptAllowance({ ...model, contextWindow: window }) / ratio);

/** Each model's real window, and its real tokens for each estimated one, as all processes have learned them. */
export class Sizes {
  private readonly known = new Map<string, ModelSize>();

  constructor(private readonly store: Store) {}

  of(model: CatalogModel): Size {
    const learned = this.current(model);
    return {
      ratio: learned?.ratio ?? 1,
      window: Math.min(model.contextWindow, learned?.window ?? model.contextWindow),
    };
  }

  async refresh(): Promise<void> {
    for (const size of await this.store.modelSizes.listSince(new Date(Date.now() - SIZE_KEPT_MS)))
      if (size.learnedAt >= (this.known.get(size._id)?.learnedAt ?? size.learnedAt))
        this.known.set(size._id, size);
  }

  /** Goes half way to what one call reported. */
  observe(model: CatalogModel, ratio: number): void {
    const { ratio: before } = this.of(model);
    const after = boundedRatio((before + ratio) / 2);
    if (Math.abs(after / before - 1) >= NOTICEABLE) this.learn(model, { ratio: after });
  }

  learn(model: CatalogModel, facts: Partial<Size>): void {
    const before = this.current(model);
    // A new ratio does not prolong a learned window's life.
    const learnedAt = facts.window === undefined && before?.window ? before.learnedAt : new Date();
    const size = { ratio: 1, ...before, ...facts, _id: keyOf(model), learnedAt };
    this.known.set(size._id, size);
    // If this is lost, another process learns it for itself.
    this.store.modelSizes.put(size).catch(() => {});
  }

  private current(model: CatalogModel): ModelSize | undefined {
    const size = this.known.get(keyOf(model));
    return size && Date.now() - +size.learnedAt < SIZE_KEPT_MS ? size : undefined;
  }
}
