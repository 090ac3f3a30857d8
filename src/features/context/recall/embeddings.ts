import { setTimeout as sleep } from "node:timers/promises";
import { deriveId } from "../../../domain/ids.js";
import type { Mirror } from "../../../domain/mirror.js";
import { WorkFailure, type WorkRun } from "../../../engine/work-run.js";
import { listChecked } from "../../mirror/confirm.js";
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
/**
 * A channel's memory needs more, because among its many subjects some passage is near almost any question.
 */
const MIN_COSINE_IN_MEMORY = 0.45;

/** The ids of the vectors that some turn is making right now. */
const beingEmbedded = new Set<string>();
/** The excerpts whose vectors have already been looked for in the database. */
const lookedUp = new WeakSet<Excerpt>();

const textToEmbed = ({ source, text }: Excerpt): string => `${source.by?.name ?? "Assistant"}: ${text}`;

/**
 * Returns, for each list of excerpts, their cosine similarities to the question, with NaN where an excerpt
 * has no vector yet. Undefined if no embedding model is set or the question could not be embedded. `memory`
 * is the channel's memory, if any of the excerpts are from it.
 */
export async function scoreByEmbedding(
  run: WorkRun,
  lists: Excerpt[][],
  question: string,
  memory?: Mirror,
): Promise<Float64Array[] | undefined> {
  const { config, log } = run.services;
  const id = config.embeddingModel;
  if (!id || lists.every(({ length }) => length === 0)) return undefined;
  // Embeddings are optional: after a failure, the caller uses keyword search alone.
  const giveUp = (err: unknown): undefined => void log.debug({ err }, "recall goes by words alone");
  const timeout = sleep(WAIT_MS, undefined, { ref: false });
  const [questionVectors] = await Promise.all([
    run.history.memoize(`vector ${question}`, () => embed(run, id, [question], WAIT_MS).catch(giveUp)),
    Promise.race([ensureVectors(run, id, lists.flat(), memory).catch(giveUp), timeout]),
  ]);
  const questionVector = questionVectors?.[0];
  return (
    questionVector &&
    lists.map((excerpts) =>
      Float64Array.from(excerpts, ({ vector }) =>
        vector?.length === questionVector.length ? cosine(vector, questionVector) : Number.NaN,
      ),
    )
  );
}

/**
 * Whether the best similarity is high enough, and far enough above the rest, to justify a recall on its own.
 */
export function hasCloseMatch(cosines: Float64Array, isMemory = false): boolean {
  const known = cosines.filter((cosine) => !Number.isNaN(cosine));
  const best = known.reduce((most, cosine) => Math.max(most, cosine), 0);
  const meanOfOthers = (known.reduce((sum, cosine) => sum + cosine, 0) - best) / (known.length - 1) || 0;
  return (
    best >= (isMemory ? MIN_COSINE_IN_MEMORY : CLOSE_MATCH.atLeast) &&
    best - meanOfOthers >= CLOSE_MATCH.aboveMean
  );
}

/**
 * Sets `vector` on the excerpts that lack one: from the database if stored, else by embedding them, last
 * first.
 */
async function ensureVectors(
  run: WorkRun,
  modelId: string,
  excerpts: Excerpt[],
  memory?: Mirror,
): Promise<void> {
  const { embeddings } = run.services.store;
  const withoutVector = excerpts.filter(
    ({ vector, text, source }) => !vector && text && (source.file?.tokens ?? 0) <= MAX_FILE_TOKENS,
  );
  const ids = new Map(
    withoutVector.map((excerpt) => [excerpt, deriveId(modelId, excerpt.source.messageId, excerpt.text)]),
  );
  const idOf = (excerpt: Excerpt): string => ids.get(excerpt) ?? "";
  for (const batch of batchesOf(
    withoutVector.filter((excerpt) => !lookedUp.has(excerpt)),
    BATCH_SIZE * 8,
  )) {
    const stored = await embeddings.getVectors(batch.map(idOf));
    for (const excerpt of batch)
      lookedUp.add(Object.assign(excerpt, { vector: excerpt.vector ?? stored.get(idOf(excerpt)) }));
  }
  const toEmbed = withoutVector
    .filter(
      (excerpt) => !excerpt.vector && !beingEmbedded.has(idOf(excerpt)) && beingEmbedded.add(idOf(excerpt)),
    )
    .reverse();
  try {
    for (const wanted of batchesOf(toEmbed, BATCH_SIZE).slice(0, MAX_BATCHES_PER_TURN)) {
      const batch = await withoutUncheckedMemory(run, wanted, memory);
      if (batch.length === 0) continue;
      const vectors = await embed(run, modelId, batch.map(textToEmbed), BATCH_TIMEOUT_MS);
      await embeddings.insert(
        batch.flatMap((excerpt, index) => {
          const { conversationId, messageId } = excerpt.source;
          excerpt.vector = vectors[index];
          return excerpt.vector
            ? { _id: idOf(excerpt), conversationId, messageId, vector: excerpt.vector }
            : [];
        }),
      );
      await deleteVectorsOfRemoved(run, batch, memory);
    }
  } finally {
    for (const excerpt of toEmbed) beingEmbedded.delete(idOf(excerpt));
  }
}

/**
 * Drops the excerpts of a memory whose message has changed, or may have while Quorum was offline. The gate
 * makes that check for the conversation's own excerpts.
 */
async function withoutUncheckedMemory(
  { services }: WorkRun,
  excerpts: Excerpt[],
  memory?: Mirror,
): Promise<Excerpt[]> {
  const ids = excerpts.flatMap(({ source }) => source.mirrored?._id ?? []);
  const checked = memory && ids.length > 0 ? await listChecked(services, memory, ids) : [];
  return excerpts.filter(
    ({ source: { mirrored }, text }) =>
      !mirrored || checked.some((message) => message._id === mirrored._id && message.text.includes(text)),
  );
}

/** Runs after vectors have been stored, so that a message which was deleted meanwhile leaves none behind. */
async function deleteVectorsOfRemoved(run: WorkRun, excerpts: Excerpt[], memory?: Mirror): Promise<void> {
  const { embeddings, messages } = run.services.store;
  const [stored, intact] = await Promise.all([
    messages.getMessagesByIds(
      run.message.workspaceId,
      excerpts.map(({ source }) => source.messageId),
    ),
    withoutUncheckedMemory(run, excerpts, memory),
  ]);
  const exists = (excerpt: Excerpt): boolean =>
    excerpt.source.mirrored
      ? intact.includes(excerpt)
      : stored.some(({ _id }) => _id === excerpt.source.messageId);
  await embeddings.deleteOfMessages(
    excerpts.filter((excerpt) => !exists(excerpt)).map(({ source }) => source.messageId),
  );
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
