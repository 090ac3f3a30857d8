import { z } from "zod";
import type { CatalogModel } from "./model.js";

export const SHAPES = ["square", "wide", "tall"] as const;
export type Shape = (typeof SHAPES)[number];

/** The options of an answer that is a picture. */
export const drawsSchema = z.strictObject({
  /** If unset, an edit keeps the shape of the original image. */
  shape: z.enum(SHAPES).optional(),
  /** The ids of the prompt's images that the model is to edit. */
  edits: z.array(z.string()),
  /**
   * Set for a blind comparison, where the picture's metadata could reveal the model. The picture is then
   * posted without its metadata, and is not replaced when the models are revealed.
   */
  bare: z.boolean(),
});

/**
 * The most output tokens that one picture is billed for: about 7,000 at OpenAI's high quality, and 1,120 plus
 * some thinking at Google.
 */
export const pictureTokens = ({ upstreamId }: Pick<CatalogModel, "upstreamId">): number =>
  /gemini/i.test(upstreamId) ? 2500 : 8000;

/**
 * Returns a picture's file name. Models draw in different formats, so the extension comes from the media
 * type.
 */
export const pictureName = (letter: string | undefined, mediaType: string): string =>
  `picture${letter ? `-${letter}` : ""}.${mediaType.replace("image/", "").replace("jpeg", "jpg")}`;
