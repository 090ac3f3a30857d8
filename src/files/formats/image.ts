import sharp, { type Metadata, type Sharp } from "sharp";
import type { FileContent } from "../content.js";
import { UnreadableFileError } from "./extract.js";

/** The usual limit on the long edge, in pixels. It is Anthropic's limit for a request with many images. */
const USUAL_LONG_EDGE = 2000;
/** A long screenshot is not scaled below this width, so that its text stays legible. */
const LEGIBLE_SHORT_EDGE = 800;
/** The longest edge that Anthropic accepts at all, which limits even a long screenshot. */
const MAX_LONG_EDGE = 8000;
const MAX_PNG_BYTES = 1_500_000;
const MAX_MEGAPIXELS = 250;
/**
 * Matches the PNG chunks that are needed to display the image and reveal nothing about its author or
 * location.
 */
const DISPLAY_CHUNK = /^(IHDR|PLTE|IDAT|IEND|tRNS|gAMA|cHRM|sRGB|sBIT|bKGD|pHYs)$/;

// This runs in a process with a memory limit, so do without sharp's cache and extra threads.
sharp.cache(false);
sharp.concurrency(1);

/**
 * Converts an image to a PNG or JPEG that every provider accepts: upright, scaled down, and without metadata.
 */
export async function readImage(bytes: Buffer): Promise<FileContent> {
  const metadata = await sharp(bytes, { limitInputPixels: false }).metadata();
  if (metadata.width * metadata.height > MAX_MEGAPIXELS * 1e6) {
    throw new UnreadableFileError(`the image has more than ${MAX_MEGAPIXELS} megapixels`);
  }
  const edge = longEdgeFor(metadata);
  const image = (await decodeImage(bytes, metadata)).resize(edge, edge, { fit: "inside" });
  const caveats = skippedFramesCaveat(metadata);

  // JPEG blurs small print, so a lossless image stays lossless if it is small enough.
  if (metadata.format !== "jpeg" && metadata.format !== "heif") {
    // Encode even if the original bytes will be used, because that proves the image is intact.
    const png = await image.clone().png().toBuffer();
    const isUnscaled = edge === Math.max(metadata.width, metadata.height);
    const data = metadata.format === "png" && isUnscaled && isSmallPngWithoutMetadata(bytes) ? bytes : png;
    if (data.length <= MAX_PNG_BYTES) return { kind: "image", mediaType: "image/png", data, caveats };
  }
  const data = await image.flatten({ background: "white" }).jpeg({ quality: 85 }).toBuffer();
  return { kind: "image", mediaType: "image/jpeg", data, caveats };
}

/**
 * Returns the user's warning that only the first frame of an animation or page of a scan is read. HEIC gets
 * none, because its further images are versions of the same photo.
 */
function skippedFramesCaveat({ format, pages = 1 }: Metadata): string[] {
  if (pages === 1 || format === "heif") return [];
  return [`only the first of its ${pages} ${format === "tiff" ? "pages" : "frames"} is read`];
}

/** Returns the length in pixels to scale the long edge to. An image is never enlarged. */
function longEdgeFor({ width, height }: Metadata): number {
  const [long, short] = [Math.max(width, height), Math.min(width, height)];
  return Math.min(
    long,
    MAX_LONG_EDGE,
    Math.max(USUAL_LONG_EDGE, Math.round((long / short) * LEGIBLE_SHORT_EDGE)),
  );
}

async function decodeImage(bytes: Buffer, { compression }: Metadata): Promise<Sharp> {
  if (compression !== "hevc") return sharp(bytes, { autoOrient: true, failOn: "error" });
  // sharp's prebuilt binary has no HEVC decoder.
  const { default: decode } = await import("heic-decode");
  const { data, width, height } = await decode({ buffer: bytes });
  return sharp(data, { raw: { width, height, channels: 4 } });
}

/** Whether a PNG is within the size limit and has no metadata, so that it can be sent unchanged. */
function isSmallPngWithoutMetadata(bytes: Buffer): boolean {
  // The signature takes 8 bytes. Each chunk has 12 bytes of length, type and checksum besides its data.
  let offset = 8;
  while (
    offset + 12 <= bytes.length &&
    DISPLAY_CHUNK.test(bytes.toString("latin1", offset + 4, offset + 8))
  ) {
    offset += 12 + bytes.readUInt32BE(offset);
  }
  return offset === bytes.length && bytes.length <= MAX_PNG_BYTES;
}
