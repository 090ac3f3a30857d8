import { randomUUID } from "node:crypto";
import { withDbRetry } from "../../db/retry.js";
import type { StepRow, StoredResult, StoredStep } from "../../db/steps.js";
import { deriveId } from "../../domain/ids.js";
import type { CitedSource } from "../../domain/sources.js";
import { ContentDeletedError } from "../../engine/call-guard.js";
import type { GatedToolCall } from "../../engine/gate.js";
import type { WorkRun } from "../../engine/work-run.js";
import { KeyedQueue } from "../../support/async.js";
import { CallRefused } from "../../usage/budgets.js";
import { billOf } from "./offer.js";

/** A comparison's answers run in one process, so the second to make a call waits for the first's result. */
const making = new KeyedQueue();

export const resultId = (turnId: string, key: string): string => deriveId(turnId, "result", key);

/** All that one answer's tools have done. Each thing is stored before anything follows from it. */
export class Journal {
  private latest?: StepRow;

  constructor(
    readonly run: WorkRun,
    private readonly answerId: string,
    /** Answers with the same one share their results, and their sources' numbers. */
    private readonly turnId: string,
  ) {}

  get isShared(): boolean {
    return this.turnId !== this.answerId;
  }

  async stepAfter(previous: StoredStep | undefined): Promise<StoredStep | undefined> {
    const row = await this.read(deriveId(this.answerId, "after", previous?.nonce));
    this.latest = row ?? this.latest;
    return row?.step;
  }

  async keepStep(previous: StoredStep | undefined, fields: Omit<StoredStep, "nonce">): Promise<StoredStep> {
    const step = { ...fields, nonce: randomUUID() };
    const row = { ...this.row(deriveId(this.answerId, "after", previous?.nonce), false), step };
    this.latest = await this.write(row._id, () => this.run.services.store.steps.keepFirst(row));
    return this.latest.step ?? step;
  }

  async stored(key: string): Promise<StoredResult | undefined> {
    return (await this.read(resultId(this.turnId, key)))?.result;
  }

  /** What is stored under the key, or else what `make` gives, which is then stored. */
  result(key: string, make: () => Promise<StoredResult>): Promise<StoredResult> {
    const id = resultId(this.turnId, key);
    return making.run(id, async () => {
      const stored = await this.stored(key);
      if (stored) return stored;
      const result = await make();
      const row = { ...this.row(id, this.isShared), result };
      return (await this.write(id, () => this.run.services.store.steps.keepFirst(row))).result ?? result;
    });
  }

  /** An address keeps its number for the whole turn, whichever model comes by it. */
  async numbered<S extends CitedSource>(sources: S[]): Promise<S[]> {
    const row = {
      ...this.row(deriveId(this.turnId, "sources"), this.isShared),
      urls: sources.map(({ url }) => url),
    };
    const urls = await this.write(row._id, () => this.run.services.store.steps.addUrls(row));
    return sources.map((source) => ({ ...source, number: urls.indexOf(source.url) + 1 }));
  }

  /** Sends something through the gate. A refusal there is a failure like any other. */
  async use<Result extends object>(
    use: Omit<GatedToolCall, "signal">,
    send: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result | { why: string }> {
    const { services, asker, signal } = this.run;
    try {
      const result = await services.gate.callTool(
        { ...asker, messageId: billOf(this.turnId), round: 0 },
        { ...use, signal },
        send,
      );
      // A failure that Stop caused is no result to keep.
      if ("why" in result) signal.throwIfAborted();
      return result;
    } catch (error) {
      if (error instanceof CallRefused) return { why: error.message.replace(/\.$/, "") };
      throw error;
    }
  }

  private read(id: string): Promise<StepRow | undefined> {
    return withDbRetry(() => this.run.services.store.steps.get(id));
  }

  private row(_id: string, shared: boolean): StepRow {
    const { message, history } = this.run;
    const conversationIds = [...new Set([message.conversationId, ...history.read.keys()])];
    return {
      _id,
      conversationIds,
      position: history.at.position,
      messageId: shared ? undefined : message._id,
    };
  }

  /** Written first and checked then, so that a deletion meanwhile leaves nothing behind. */
  private async write<T>(id: string, save: () => Promise<T>): Promise<T> {
    const saved = await withDbRetry(save);
    if (await withDbRetry(() => this.run.history.isStillValid())) return saved;
    // If the step before it has outlived the deletion, that was of a later message, and this result is still wanted.
    const before = this.latest && (await this.read(this.latest._id));
    if (before && before.step?.nonce === this.latest?.step?.nonce) return saved;
    await withDbRetry(() => this.run.services.store.steps.delete(id));
    throw new ContentDeletedError("It was deleted meanwhile.");
  }
}
