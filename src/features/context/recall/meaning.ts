import { setTimeout as sleep } from "node:timers/promises";
import { deriveId } from "../../../domain/ids.js";
import { WorkFailure, type WorkRun } from "../../../engine/work-run.js";
import type { Excerpt } from "./passages.js";

/** How long a turn waits. Embedding goes on after that, for the turns to come. */
const WAIT_MS = 2000;
const BATCH = 64;
const BATCHES_A_TURN = 32;
const BATCH_TIME_MS = 60_000;
/** Past this, a file is data such as a log or a table, which words find better, and dear to embed. */
const LARGEST_FILE_TOKENS = 50_000;
/** With no word in common, the nearest passage must be this near, and this much nearer than the average. */
const NEAR = { atLeast: 0.3, aboveMean: 0.15 };

const underWay = new WeakSet<Excerpt>();
const lookedUp = new WeakSet<Excerpt>();

const wordsOf = ({ source, text }: Excerpt): string => `${source.by?.name ?? "Assistant"}: ${text}`;

/** Each excerpt's cosine to the question, NaN where it has no vector yet. Undefined if words alone must serve. */
export async function scoreByMeaning(
  run: WorkRun,
  excerpts: Excerpt[],
  question: string,
): Promise<Float64Array | undefined> {
  const { config, log } = run.services;
  const id = config.embeddingModel;
  if (!id) return undefined;
  const giveUp = (err: unknown): undefined => void log.debug({ err }, "recall goes by words alone");
  const waited = sleep(WAIT_MS, undefined, { ref: false });
  const [asked] = await Promise.all([
    embed(run, id, [question], WAIT_MS).catch(giveUp),
    Promise.race([giveVectors(run, id, excerpts).catch(giveUp), waited]),
  ]);
  const wanted = asked?.[0];
  return (
    wanted &&
    Float64Array.from(excerpts, ({ vector }) =>
      vector?.length === wanted.length ? cosine(vector, wanted) : Number.NaN,
    )
  );
}

export function someIsNear(cosines: Float64Array): boolean {
  const known = cosines.filter((cosine) => !Number.isNaN(cosine));
  const best = known.reduce((most, cosine) => Math.max(most, cosine), 0);
  const others = (known.reduce((sum, cosine) => sum + cosine, 0) - best) / (known.length - 1) || 0;
  return best >= NEAR.atLeast && best - others >= NEAR.aboveMean;
}

async function giveVectors(run: WorkRun, modelId: string, excerpts: Excerpt[]): Promise<void> {
  const { embeddings, messages } = run.services.store;
  const lacking = excerpts.filter(
    (excerpt) =>
      !excerpt.vector &&
      excerpt.text &&
      !underWay.has(excerpt) &&
      (excerpt.source.file?.tokens ?? 0) <= LARGEST_FILE_TOKENS,
  );
  const idOf = (excerpt: Excerpt): string => deriveId(modelId, excerpt.source.messageId, excerpt.text);
  for (const excerpt of lacking) underWay.add(excerpt);
  try {
    for (const batch of batchesOf(
      lacking.filter((excerpt) => !lookedUp.has(excerpt)),
      BATCH * 8,
    )) {
      const stored = await embeddings.getVectors(batch.map(idOf));
      for (const excerpt of batch)
        lookedUp.add(Object.assign(excerpt, { vector: stored.get(idOf(excerpt)) }));
    }
    for (const batch of batchesOf(lacking.filter(({ vector }) => !vector).reverse(), BATCH).slice(
      0,
      BATCHES_A_TURN,
    )) {
      const vectors = await embed(run, modelId, batch.map(wordsOf), BATCH_TIME_MS);
      const rows = batch.flatMap((excerpt, index) => {
        const { conversationId, messageId } = excerpt.source;
        excerpt.vector = vectors[index];
        return excerpt.vector
          ? { _id: idOf(excerpt), conversationId, messageId, vector: excerpt.vector }
          : [];
      });
      await embeddings.insert(rows);
      // Written first and checked then, so that a message deleted meanwhile leaves nothing behind.
      const living = new Set(
        (
          await messages.getMessagesByIds(
            run.message.workspaceId,
            rows.map(({ messageId }) => messageId),
          )
        ).map(({ _id }) => _id),
      );
      await embeddings.deleteOfMessages(
        rows.map(({ messageId }) => messageId).filter((id) => !living.has(id)),
      );
    }
  } finally {
    for (const excerpt of lacking) underWay.delete(excerpt);
  }
}

const batchesOf = <T>(items: T[], size: number): T[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );

/** A byte a dimension ranks as well as four, in a quarter of the memory. */
async function embed(
  run: WorkRun,
  modelId: string,
  texts: string[],
  timeoutMs: number,
): Promise<Int8Array[]> {
  // Not the run's own signal: this may outlive the answer.
  const call = { texts, timeoutMs, signal: new AbortController().signal };
  const result = await run.services.gate.embed(run.asker, modelId, call);
  if (result.failure) throw new WorkFailure(result.failure);
  return result.vectors.map((vector) => {
    const largest = Math.max(...vector.map(Math.abs));
    return Int8Array.from(vector, (value) => Math.round((127 * value) / largest));
  });
}

function cosine(a: Int8Array, b: Int8Array): number {
  let [dot, aa, bb] = [0, 0, 0];
  for (let index = 0; index < a.length; index++) {
    const x = a[index] ?? 0;
    const y = b[index] ?? 0;
    dot += x * y;
    aa += x * x;
    bb += y * y;
  }
  return dot / Math.sqrt(aa * bb);
}
