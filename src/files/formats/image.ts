import sharp, { type Metadata, type Sharp } from "sharp";
import type { FileContent } from "../content.js";
import { Unreadable } from "./extract.js";

/** Anthropic's limit in a request with many images. */
const LONG_EDGE = 2000;
/** A scrolling screenshot stays this wide, up to the longest edge that Anthropic takes at all. */
const LEGIBLE_EDGE = 800;
const LONGEST_EDGE = 8000;
const MAX_PNG_BYTES = 1_500_000;
const MAX_MEGAPIXELS = 250;
/** The chunks that say how to draw a PNG, and nothing of who made it or where. */
const DRAWING_CHUNK = /^(IHDR|PLTE|IDAT|IEND|tRNS|gAMA|cHRM|sRGB|sBIT|bKGD|pHYs)$/;

sharp.cache(false);
sharp.concurrency(1);

/** Gives a PNG or JPEG that every provider takes: upright, scaled, and without metadata. */
export async function readImage(bytes: Buffer): Promise<FileContent> {
  const metadata = await sharp(bytes, { limitInputPixels: false }).metadata();
  if (metadata.width * metadata.height > MAX_MEGAPIXELS * 1e6) {
    throw new Unreadable(`the image has more than ${MAX_MEGAPIXELS} megapixels`);
  }
  const edge = longEdgeFor(metadata);
  const image = (await open(bytes, metadata)).resize(edge, edge, { fit: "inside" });
  const caveats = allButFirst(metadata);

  // JPEG blurs small print, so what came without loss stays so while it is small enough.
  if (metadata.format !== "jpeg" && metadata.format !== "heif") {
    // Made even if the original will do, as that shows it to be whole.
    const png = await image.clone().png().toBuffer();
    const unscaled = edge === Math.max(metadata.width, metadata.height);
    const data = metadata.format === "png" && unscaled && isSmallBarePng(bytes) ? bytes : png;
    if (data.length <= MAX_PNG_BYTES) return { kind: "image", mediaType: "image/png", data, caveats };
  }
  const data = await image.flatten({ background: "white" }).jpeg({ quality: 85 }).toBuffer();
  return { kind: "image", mediaType: "image/jpeg", data, caveats };
}

/** Of an animation, or a scan of several pages. A HEIC's further images are versions of the same photo. */
function allButFirst({ format, pages = 1 }: Metadata): string[] {
  if (pages === 1 || format === "heif") return [];
  return [`only the first of its ${pages} ${format === "tiff" ? "pages" : "frames"} is read`];
}

function longEdgeFor({ width, height }: Metadata): number {
  const [long, short] = [Math.max(width, height), Math.min(width, height)];
  return Math.min(long, LONGEST_EDGE, Math.max(LONG_EDGE, Math.round((long / short) * LEGIBLE_EDGE)));
}

async function open(bytes: Buffer, { compression }: Metadata): Promise<Sharp> {
  if (compression !== "hevc") return sharp(bytes, { autoOrient: true, failOn: "error" });
  // sharp's own build has no HEVC decoder.
  const { default: decode } = await import("heic-decode");
  const { data, width, height } = await decode({ buffer: bytes });
  return sharp(data, { raw: { width, height, channels: 4 } });
}

function isSmallBarePng(bytes: Buffer): boolean {
  let at = 8;
  while (at + 12 <= bytes.length && DRAWING_CHUNK.test(bytes.toString("latin1", at + 4, at + 8))) {
    at += 12 + bytes.readUInt32BE(at);
  }
  return at === bytes.length && bytes.length <= MAX_PNG_BYTES;
}
