import { setTimeout as sleep } from "node:timers/promises";
import { deriveId } from "../../../domain/ids.js";
import { WorkFailure, type WorkRun } from "../../../engine/work-run.js";
import type { Excerpt } from "./passages.js";

// Semantic search over excerpts: short passages of a conversation's earlier messages and files. The best ones
// are "recalled", meaning added to the prompt. A turn is the answering of one question.

/**
 * How long a turn waits for embeddings. Embedding continues in the background, for the benefit of later
 * turns.
 */
const WAIT_MS = 2000;
const BATCH_SIZE = 64;
const MAX_BATCHES_PER_TURN = 32;
const BATCH_TIMEOUT_MS = 60_000;
/**
 * A larger file is not embedded. It is usually data, such as a log or a table, which is costly to embed and
 * which keyword search handles better.
 */
const MAX_FILE_TOKENS = 50_000;
/** With no keyword match, the best passage needs this cosine, and this lead over the mean of the others. */
const CLOSE_MATCH = { atLeast: 0.3, aboveMean: 0.15 };

/** The excerpts that some turn is embedding right now. */
const beingEmbedded = new WeakSet<Excerpt>();
/** The excerpts whose vectors have already been looked for in the database. */
const lookedUp = new WeakSet<Excerpt>();

const textToEmbed = ({ source, text }: Excerpt): string => `${source.by?.name ?? "Assistant"}: ${text}`;

/**
 * Returns each excerpt's cosine similarity to the question, or NaN where the excerpt has no vector yet.
 * Undefined if no embedding model is set or the question could not be embedded.
 */
export async function scoreByEmbedding(
  run: WorkRun,
  excerpts: Excerpt[],
  question: string,
): Promise<Float64Array | undefined> {
  const { config, log } = run.services;
  const id = config.embeddingModel;
  if (!id) return undefined;
  // Embeddings are optional: after a failure, the caller uses keyword search alone.
  const giveUp = (err: unknown): undefined => void log.debug({ err }, "recall goes by words alone");
  const timeout = sleep(WAIT_MS, undefined, { ref: false });
  const [questionVectors] = await Promise.all([
    embed(run, id, [question], WAIT_MS).catch(giveUp),
    Promise.race([ensureVectors(run, id, excerpts).catch(giveUp), timeout]),
  ]);
  const questionVector = questionVectors?.[0];
  return (
    questionVector &&
    Float64Array.from(excerpts, ({ vector }) =>
      vector?.length === questionVector.length ? cosine(vector, questionVector) : Number.NaN,
    )
  );
}

/**
 * Whether the best similarity is high enough, and far enough above the rest, to justify a recall on its own.
 */
export function hasCloseMatch(cosines: Float64Array): boolean {
  const known = cosines.filter((cosine) => !Number.isNaN(cosine));
  const best = known.reduce((most, cosine) => Math.max(most, cosine), 0);
  const meanOfOthers = (known.reduce((sum, cosine) => sum + cosine, 0) - best) / (known.length - 1) || 0;
  return best >= CLOSE_MATCH.atLeast && best - meanOfOthers >= CLOSE_MATCH.aboveMean;
}

/**
 * Sets `vector` on the excerpts that lack one: from the database if stored, else by embedding them, last
 * first.
 */
async function ensureVectors(run: WorkRun, modelId: string, excerpts: Excerpt[]): Promise<void> {
  const { embeddings, messages } = run.services.store;
  const withoutVector = excerpts.filter(
    (excerpt) =>
      !excerpt.vector &&
      excerpt.text &&
      !beingEmbedded.has(excerpt) &&
      (excerpt.source.file?.tokens ?? 0) <= MAX_FILE_TOKENS,
  );
  const idOf = (excerpt: Excerpt): string => deriveId(modelId, excerpt.source.messageId, excerpt.text);
  for (const excerpt of withoutVector) beingEmbedded.add(excerpt);
  try {
    for (const batch of batchesOf(
      withoutVector.filter((excerpt) => !lookedUp.has(excerpt)),
      BATCH_SIZE * 8,
    )) {
      const stored = await embeddings.getVectors(batch.map(idOf));
      for (const excerpt of batch)
        lookedUp.add(Object.assign(excerpt, { vector: stored.get(idOf(excerpt)) }));
    }
    for (const batch of batchesOf(withoutVector.filter(({ vector }) => !vector).reverse(), BATCH_SIZE).slice(
      0,
      MAX_BATCHES_PER_TURN,
    )) {
      const vectors = await embed(run, modelId, batch.map(textToEmbed), BATCH_TIMEOUT_MS);
      const rows = batch.flatMap((excerpt, index) => {
        const { conversationId, messageId } = excerpt.source;
        excerpt.vector = vectors[index];
        return excerpt.vector
          ? { _id: idOf(excerpt), conversationId, messageId, vector: excerpt.vector }
          : [];
      });
      await embeddings.insert(rows);
      // Checking after the insert ensures that a message deleted in the meantime leaves no vector behind.
      const existingIds = new Set(
        (
          await messages.getMessagesByIds(
            run.message.workspaceId,
            rows.map(({ messageId }) => messageId),
          )
        ).map(({ _id }) => _id),
      );
      await embeddings.deleteOfMessages(
        rows.map(({ messageId }) => messageId).filter((id) => !existingIds.has(id)),
      );
    }
  } finally {
    for (const excerpt of withoutVector) beingEmbedded.delete(excerpt);
  }
}

const batchesOf = <T>(items: T[], size: number): T[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );

/**
 * Embeds texts and quantizes the vectors to one byte per dimension, which ranks as well as four-byte floats
 * in a quarter of the memory.
 */
async function embed(
  run: WorkRun,
  modelId: string,
  texts: string[],
  timeoutMs: number,
): Promise<Int8Array[]> {
  // The run's abort signal is not used, because embedding may outlive the answer.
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
