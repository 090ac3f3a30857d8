import { z } from "zod";
import type { CatalogModel } from "./model.js";

export const SHAPES = ["square", "wide", "tall"] as const;
export type Shape = (typeof SHAPES)[number];

/** What makes an answer a picture. */
export const drawsSchema = z.strictObject({
  /** Unset, an edit keeps the shape of its image. */
  shape: z.enum(SHAPES).optional(),
  /** The ids of the prompt's images that it is to change. */
  edits: z.array(z.string()),
  /** It was asked for blind, so the chat gets the copy without metadata, and keeps that after Reveal. */
  bare: z.boolean(),
});

/** The most output that one picture is billed for: about 7,000 tokens at OpenAI's high quality, and 1,120 and some thinking at Google. */
export const pictureTokens = ({ upstreamId }: Pick<CatalogModel, "upstreamId">): number =>
  /gemini/i.test(upstreamId) ? 2500 : 8000;

/** Each model has a format of its own, so the name follows from the bytes that are sent. */
export const pictureName = (letter: string | undefined, mediaType: string): string =>
  `picture${letter ? `-${letter}` : ""}.${mediaType.replace("image/", "").replace("jpeg", "jpg")}`;
