import sharp from "sharp";
import { LIMITS } from "../../domain/limits.js";
import type { FileContent } from "../content.js";
import { PARTS } from "../limits.js";
import { Unreadable } from "./extract.js";
import { withPdf } from "./pdf.js";

/**
 * The long edge of a rendered page, in pixels. That is about 150 dpi on A4, at which small print is legible.
 */
const LONG_EDGE = 1750;
/**
 * The size limit of one page, chosen so that all of a file's pages fit one model call after base64 encoding.
 */
const MAX_BYTES = (LIMITS.imageMegabytes * 1_000_000 * 0.74) / PARTS.scannedPages;
const QUALITIES = [80, 60, 40, 20];
const RGB = 3;

/** The members of pdf.js's canvas factory that this file uses. pdf.js does not type them. */
interface Canvases {
  create(
    width: number,
    height: number,
  ): {
    canvas: never;
    context: {
      getImageData(left: number, top: number, width: number, height: number): { data: Uint8ClampedArray };
    };
  };
}

/** Renders one page of a PDF as a JPEG, rotated as the PDF specifies. Pages are counted from 1. */
export function drawPage(bytes: Buffer, number: number): Promise<FileContent> {
  return withPdf(bytes, async (pdf) => {
    const page = await pdf.getPage(number);
    const size = page.getViewport({ scale: 1 });
    const viewport = page.getViewport({ scale: LONG_EDGE / Math.max(size.width, size.height) });
    const [width, height] = [Math.ceil(viewport.width), Math.ceil(viewport.height)];
    const { canvas, context } = (pdf.canvasFactory as Canvases).create(width, height);
    const resolve = page.objs.resolve.bind(page.objs);
    page.objs.resolve = (id, object) => resolve(id, shrunk(object));
    await page.render({ canvas, viewport }).promise;
    const { buffer, byteOffset, byteLength } = context.getImageData(0, 0, width, height).data;
    return asJpeg(Buffer.from(buffer, byteOffset, byteLength), width, height);
  });
}

interface Bitmap {
  width: number;
  height: number;
  data?: Uint8Array;
}

/**
 * Shrinks a high-resolution scan before pdf.js renders it, because pdf.js makes several copies at four bytes
 * a pixel.
 */
function shrunk(image: Bitmap | null): Bitmap | null {
  if (!image?.data) return image;
  const { width, height, data } = image;
  // Consider both edges, since one tall picture may be spread over several pages.
  const excess = Math.min(Math.max(width, height), Math.min(width, height) * Math.SQRT2) / LONG_EDGE;
  if (excess >= 1.5 && data.length === Math.ceil(width / 8) * height)
    return thinned(image, Math.round(excess));
  return excess >= 2 && data.length === width * height * RGB ? averaged(image, Math.floor(excess)) : image;
}

/** Shrinks a grey or colour image by averaging each block of `step` × `step` pixels. */
function averaged(image: Bitmap, step: number): Bitmap {
  const [width, height] = [Math.ceil(image.width / step), Math.ceil(image.height / step)];
  const data = new Uint8Array(width * height * RGB);
  for (let y = 0, at = 0; y < image.height; y += step) {
    for (let x = 0; x < image.width; x += step) {
      const [right, bottom] = [Math.min(x + step, image.width), Math.min(y + step, image.height)];
      for (let channel = 0; channel < RGB; channel++) {
        let sum = 0;
        for (let row = y; row < bottom; row++)
          for (let column = x; column < right; column++)
            sum += image.data?.[(row * image.width + column) * RGB + channel] ?? 0;
        data[at++] = sum / ((right - x) * (bottom - y));
      }
    }
  }
  return { ...image, width, height, data };
}

/** Shrinks a black-and-white image of one bit per pixel, by a factor of `step`. */
function thinned(image: Bitmap, step: number): Bitmap {
  const rowBytes = Math.ceil(image.width / 8);
  const [width, height] = [Math.ceil(image.width / step), Math.ceil(image.height / step)];
  const thinRow = Math.ceil(width / 8);
  const data = new Uint8Array(thinRow * height);
  // Sample two points of each block. The result is black (0) if either is, so that thin strokes survive.
  const bit = (x: number, y: number): number =>
    ((image.data?.[y * rowBytes + (x >> 3)] ?? 255) >> (7 - (x & 7))) & 1;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const at = y * thinRow + (x >> 3);
      const paper = bit(x * step, y * step) & bit(x * step + (step >> 1), y * step + (step >> 1));
      data[at] = (data[at] ?? 0) | (paper << (7 - (x & 7)));
    }
  }
  return { ...image, width, height, data };
}

/** Encodes RGBA pixels, lowering the quality until the size limit is met. Throws if the page is blank. */
async function asJpeg(pixels: Buffer, width: number, height: number): Promise<FileContent> {
  // The page is blank if every pixel equals the next.
  if (pixels.subarray(4).equals(pixels.subarray(0, -4)))
    throw new Unreadable("it is blank, or could not be drawn");
  let data = pixels;
  for (const quality of QUALITIES) {
    data = await sharp(pixels, { raw: { width, height, channels: 4 } })
      .removeAlpha()
      .jpeg({ quality })
      .toBuffer();
    if (data.length <= MAX_BYTES) break;
  }
  return { kind: "image", mediaType: "image/jpeg", data, caveats: [] };
}
