import sharp, { type Metadata, type Sharp } from "sharp";
import { LIMITS } from "../../domain/limits.js";
import type { Image } from "../../domain/prompt.js";
import type { PictureCopies, PictureTask } from "../content.js";
import { detectFormat } from "./signatures.js";

const MAX_BYTES = LIMITS.pictureMegabytes * 1_000_000;
/** Slack shares a file with alt text only if it has one of these formats. */
const POSTABLE_FORMATS = ["png", "jpeg", "gif"];
/**
 * The size in pixels of the `bare` JPEG, the copy of a generated picture that has no metadata. That copy may
 * be sent to a model later, and providers accept an edge of at most 2,000.
 */
const BARE_SIZE = { shortEdge: 1024, longestEdge: 1920 };
const PROPORTIONS = {
  square: { width: 1, height: 1 },
  wide: { width: 3, height: 2 },
  tall: { width: 2, height: 3 },
};
const SHRINK_FACTOR = 0.8;

// This runs in a process with a memory limit, so do without sharp's cache and extra threads.
sharp.cache(false);
sharp.concurrency(1);

/**
 * Makes two versions of a generated picture: the `original`, converted only if Slack or Discord would reject
 * it, and a `bare` JPEG of a standard size without metadata, which does not reveal which model made it.
 * `cropTo` gives the proportions of `bare`, as a named shape or another image. Throws unless the bytes are an
 * intact image.
 */
export async function createPictureCopies(
  bytes: Buffer,
  cropTo?: PictureTask["cropTo"],
): Promise<PictureCopies> {
  // Check the format first, because sharp would also render an SVG and fetch the resources that it names.
  if (detectFormat(bytes) !== "image") throw new Error("It is no image.");
  const image = sharp(bytes, { autoOrient: true, failOn: "error" });
  const metadata = await image.metadata();
  const proportions =
    typeof cropTo === "string"
      ? PROPORTIONS[cropTo]
      : cropTo
        ? await clampedProportions(cropTo)
        : metadata.autoOrient;
  const bare = await asJpeg(image.clone().resize({ ...bareSize(proportions), fit: "cover" }));
  if (bytes.length <= MAX_BYTES && POSTABLE_FORMATS.includes(metadata.format))
    return { bare, original: { mediaType: `image/${metadata.format}`, data: bytes } };
  const png = bytes.length <= MAX_BYTES && (await image.clone().keepMetadata().png().toBuffer());
  if (png && png.length <= MAX_BYTES) return { bare, original: { mediaType: "image/png", data: png } };
  for (let { width } = metadata.autoOrient; ; width = Math.ceil(width * SHRINK_FACTOR)) {
    const original = await asJpeg(image.clone().resize({ width }).keepMetadata());
    if (original.data.length <= MAX_BYTES) return { bare, original };
    if (width < BARE_SIZE.shortEdge) return { bare, original: bare };
  }
}

/**
 * Returns the proportions of an image that a model was asked to edit, limited to between 2:3 and 3:2. The
 * model's picture is cropped to them. Models generate nothing as narrow as a long screenshot, so without the
 * limit most of the picture could be cropped away.
 */
async function clampedProportions(image: Uint8Array): Promise<Metadata["autoOrient"]> {
  const { width, height } = await sharp(image).metadata();
  const maxRatio = PROPORTIONS.wide.width / PROPORTIONS.wide.height;
  return { width: Math.min(width, height * maxRatio), height: Math.min(height, width * maxRatio) };
}

function bareSize({ width, height }: Metadata["autoOrient"]): { width: number; height: number } {
  const scale = Math.min(
    BARE_SIZE.shortEdge / Math.min(width, height),
    BARE_SIZE.longestEdge / Math.max(width, height),
  );
  const scaled = (edge: number): number => Math.max(1, Math.round(edge * scale));
  return { width: scaled(width), height: scaled(height) };
}

const asJpeg = async (image: Sharp): Promise<Image> => ({
  mediaType: "image/jpeg",
  data: await image.flatten({ background: "white" }).jpeg({ quality: 90 }).toBuffer(),
});
