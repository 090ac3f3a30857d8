import { z } from "zod";
import { readOutput } from "../../../domain/output.js";

const REASON_LENGTH = 200;

/** A server may ignore the shape that it was sent, so this takes any way of listing the numbers. */
const reply = z.object({
  reason: z.string().catch(""),
  ranking: z.unknown().transform((listed) => (String(listed).match(/\d+/g) ?? []).map(Number)),
});

const placesUpTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index + 1);

const ordersOf = (places: number[]): number[][] =>
  places.length < 2
    ? [places]
    : places.flatMap((first) =>
        ordersOf(places.filter((place) => place !== first)).map((rest) => [first, ...rest]),
      );

/** It shows no example, since a small model would copy that. */
export const rankingTask = (count: number): string =>
  `Rank all ${count} answers. Reply with a JSON object that has two keys. Under "reason", say in one short sentence what sets the best apart. Under "ranking", give the numbers of all the answers as one string, best first and separated by commas.`;

/** Whole rankings to choose from, so that a server which enforces the shape can produce no invalid one. */
export const rankingShape = (count: number): z.ZodType =>
  z.object({
    reason: z.string().max(REASON_LENGTH),
    ranking: z.enum(ordersOf(placesUpTo(count)).map((order) => order.join())),
  });

/** The answers' numbers, best first. Undefined unless each stands there once. */
export function readRanking(text: string, count: number): z.infer<typeof reply> | undefined {
  const read = readOutput(reply, text);
  return read?.ranking.toSorted().join() === placesUpTo(count).join() ? read : undefined;
}
