import { z } from "zod";
import { parseStructuredReply } from "../../../domain/structured-reply.js";

const MAX_REASON_LENGTH = 200;

/** A server may ignore the shape that it was sent, so this takes any way of listing the numbers. */
const lenientReplySchema = z.object({
  reason: z.string().catch(""),
  ranking: z.unknown().transform((listed) => (String(listed).match(/\d+/g) ?? []).map(Number)),
});

const numbersUpTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index + 1);

const permutations = (numbers: number[]): number[][] =>
  numbers.length < 2
    ? [numbers]
    : numbers.flatMap((first) =>
        permutations(numbers.filter((number) => number !== first)).map((rest) => [first, ...rest]),
      );

/** It shows no example, since a small model would copy that. */
export const rankingInstructions = (count: number): string =>
  `Rank all ${count} answers. Reply with a JSON object that has two keys. Under "reason", say in one short sentence what sets the best apart. Under "ranking", give the numbers of all the answers as one string, best first and separated by commas.`;

/** Whole rankings to choose from, so that a server which enforces the shape can produce no invalid one. */
export const rankingOutputSchema = (count: number): z.ZodType =>
  z.object({
    reason: z.string().max(MAX_REASON_LENGTH),
    ranking: z.enum(permutations(numbersUpTo(count)).map((order) => order.join())),
  });

/** The answers' numbers, best first. Undefined unless each stands there once. */
export function parseRanking(text: string, count: number): z.infer<typeof lenientReplySchema> | undefined {
  const parsed = parseStructuredReply(lenientReplySchema, text);
  return parsed?.ranking.toSorted().join() === numbersUpTo(count).join() ? parsed : undefined;
}
