import { z } from "zod";

/**
 * The messages of a channel's memory that a model was given. It refers to them, and copies none of their
 * text.
 */
export const rememberedSchema = z.strictObject({
  /** The ids of the mirrored messages, best first. */
  ids: z.array(z.string()),
  /**
   * Where the best of them stand, for the links under an answer. An answer of a model has no `authorName`.
   */
  best: z.array(
    z.strictObject({
      threadId: z.string().nullable(),
      chatId: z.string().optional(),
      authorName: z.string().optional(),
      sentAt: z.date(),
    }),
  ),
});
export type Remembered = z.infer<typeof rememberedSchema>;

/** How many of the remembered messages an answer links to. A button lists the rest. */
export const MAX_REMEMBERED_LINKS = 8;

/** Joins several records into one, in which each takes its turn at the links. Undefined if there are none. */
export function joinRemembered(records: (Remembered | undefined)[]): Remembered | undefined {
  const known = records.filter((record) => record !== undefined);
  if (known.length === 0) return undefined;
  const inTurn = known
    .flatMap(({ ids, best }) => best.map((link, rank) => ({ id: ids[rank] ?? "", link, rank })))
    .sort((a, b) => a.rank - b.rank);
  const linked = [...new Map(inTurn.map(({ id, link }) => [id, link]))].slice(0, MAX_REMEMBERED_LINKS);
  return {
    ids: [...new Set([...linked.map(([id]) => id), ...known.flatMap(({ ids }) => ids)])],
    best: linked.map(([, link]) => link),
  };
}
