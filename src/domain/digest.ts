import { z } from "zod";
import { personSchema, placeSchema } from "./place.js";

export const DIGEST_SECTIONS = ["Decisions", "Open questions", "Also discussed"] as const;
export type DigestSection = (typeof DIGEST_SECTIONS)[number];

/** Where a chat message stands, from which a link to it is built. */
const digestSourceSchema = z.strictObject({ threadId: z.string().nullable(), chatId: z.string() });
export type DigestSource = z.infer<typeof digestSourceSchema>;

/** What a finished digest says. */
export const digestContentSchema = z.strictObject({
  /** What the model wrote. The text is plain, and holds no link. */
  items: z.array(
    z.strictObject({
      section: z.enum(DIGEST_SECTIONS),
      text: z.string(),
      sources: z.array(digestSourceSchema),
      /** Set if the model cited no message, and the source is the one whose words match best. */
      isCitationGuessed: z.literal(true).optional(),
    }),
  ),
  /** The sections of which the model said that there is nothing to report. */
  emptySections: z.array(z.enum(DIGEST_SECTIONS)),
  /** The latest messages that mention the asker. Only a private digest quotes them. */
  mentions: z.array(
    z.strictObject({ authorName: z.string(), excerpt: z.string().optional(), source: digestSourceSchema }),
  ),
  mentionCount: z.number(),
});
export type DigestContent = z.infer<typeof digestContentSchema>;

/** When a scheduled digest is due, in the local time of `zone`. */
const recurrenceSchema = z.strictObject({
  /** From 1 for Monday to 7 for Sunday. Unset for every day. */
  weekday: z.number().optional(),
  hour: z.number(),
  minute: z.number(),
  zone: z.string(),
});
export type Recurrence = z.infer<typeof recurrenceSchema>;

export const digestScheduleSchema = z.strictObject({
  _id: z.string(),
  /** Where the digests of the channel are posted. */
  place: placeSchema,
  /** The admin who set the schedule, whose budget and choice of models apply. */
  setBy: personSchema,
  recurrence: recurrenceSchema,
  /** The next digest covers the time from `coveredUntil`, and is due at `nextAt`. */
  coveredUntil: z.date(),
  nextAt: z.date(),
});
export type DigestSchedule = z.infer<typeof digestScheduleSchema>;
