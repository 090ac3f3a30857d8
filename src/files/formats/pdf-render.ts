import sharp from "sharp";
import { LIMITS } from "../../domain/limits.js";
import type { FileContent } from "../content.js";
import { PART_LIMITS } from "../limits.js";
import { UnreadableFileError } from "./extract.js";
import { withPdf } from "./pdf.js";

/**
 * The long edge of a rendered page, in pixels. That is about 150 dpi on A4, at which small print is legible.
 */
const LONG_EDGE = 1750;
/**
 * The size limit of one page, chosen so that all of a file's pages fit the limit on images in one model call.
 * The factor 0.74 leaves room for base64 encoding.
 */
const MAX_BYTES = (LIMITS.imageMegabytes * 1_000_000 * 0.74) / PART_LIMITS.scannedPages;
const JPEG_QUALITIES = [80, 60, 40, 20];
const RGB_CHANNELS = 3;

/** The members of pdf.js's canvas factory that this file uses. pdf.js does not type them. */
interface CanvasFactory {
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
export function renderPdfPage(bytes: Buffer, pageNumber: number): Promise<FileContent> {
  return withPdf(bytes, async (pdf) => {
    const page = await pdf.getPage(pageNumber);
    const size = page.getViewport({ scale: 1 });
    const viewport = page.getViewport({ scale: LONG_EDGE / Math.max(size.width, size.height) });
    const [width, height] = [Math.ceil(viewport.width), Math.ceil(viewport.height)];
    const { canvas, context } = (pdf.canvasFactory as CanvasFactory).create(width, height);
    // pdf.js hands each decoded image to the renderer through `objs.resolve`, so intercept that to shrink it.
    const resolve = page.objs.resolve.bind(page.objs);
    page.objs.resolve = (id, object) => resolve(id, downsample(object));
    await page.render({ canvas, viewport }).promise;
    const { buffer, byteOffset, byteLength } = context.getImageData(0, 0, width, height).data;
    return encodeJpeg(Buffer.from(buffer, byteOffset, byteLength), width, height);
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
function downsample(image: Bitmap | null): Bitmap | null {
  if (!image?.data) return image;
  const { width, height, data } = image;
  // How many times larger the image is than a rendered page needs. The short edge counts too, because a very
  // tall picture may be spread over several pages, each of which shows only a part of its length. Multiplying
  // that edge by √2, the ratio of A4's edges, gives the length of one such page.
  const oversizeFactor = Math.min(Math.max(width, height), Math.min(width, height) * Math.SQRT2) / LONG_EDGE;
  // The data's length tells the pixel format: one bit per pixel, or RGB. Other formats are left as they are.
  if (oversizeFactor >= 1.5 && data.length === Math.ceil(width / 8) * height)
    return downsampleMonochrome(image, Math.round(oversizeFactor));
  return oversizeFactor >= 2 && data.length === width * height * RGB_CHANNELS
    ? downsampleRgb(image, Math.floor(oversizeFactor))
    : image;
}

/** Shrinks a grey or colour image by averaging each block of `step` × `step` pixels. */
function downsampleRgb(image: Bitmap, step: number): Bitmap {
  const [width, height] = [Math.ceil(image.width / step), Math.ceil(image.height / step)];
  const data = new Uint8Array(width * height * RGB_CHANNELS);
  for (let y = 0, offset = 0; y < image.height; y += step) {
    for (let x = 0; x < image.width; x += step) {
      const [right, bottom] = [Math.min(x + step, image.width), Math.min(y + step, image.height)];
      for (let channel = 0; channel < RGB_CHANNELS; channel++) {
        let sum = 0;
        for (let row = y; row < bottom; row++)
          for (let column = x; column < right; column++)
            sum += image.data?.[(row * image.width + column) * RGB_CHANNELS + channel] ?? 0;
        data[offset++] = sum / ((right - x) * (bottom - y));
      }
    }
  }
  return { ...image, width, height, data };
}

/** Shrinks a black-and-white image of one bit per pixel, by a factor of `step`. */
function downsampleMonochrome(image: Bitmap, step: number): Bitmap {
  const rowBytes = Math.ceil(image.width / 8);
  const [width, height] = [Math.ceil(image.width / step), Math.ceil(image.height / step)];
  const outputRowBytes = Math.ceil(width / 8);
  const data = new Uint8Array(outputRowBytes * height);
  // Sample two points of each block. The result is black (0) if either is, so that thin strokes survive.
  const bitAt = (x: number, y: number): number =>
    ((image.data?.[y * rowBytes + (x >> 3)] ?? 255) >> (7 - (x & 7))) & 1;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const offset = y * outputRowBytes + (x >> 3);
      const whiteBit = bitAt(x * step, y * step) & bitAt(x * step + (step >> 1), y * step + (step >> 1));
      data[offset] = (data[offset] ?? 0) | (whiteBit << (7 - (x & 7)));
    }
  }
  return { ...image, width, height, data };
}

/** Encodes RGBA pixels, lowering the quality until the size limit is met. Throws if the page is blank. */
async function encodeJpeg(pixels: Buffer, width: number, height: number): Promise<FileContent> {
  // The page is blank if every pixel equals the next.
  if (pixels.subarray(4).equals(pixels.subarray(0, -4)))
    throw new UnreadableFileError("it is blank, or could not be drawn");
  let data = pixels;
  for (const quality of JPEG_QUALITIES) {
    data = await sharp(pixels, { raw: { width, height, channels: 4 } })
      .removeAlpha()
      .jpeg({ quality })
      .toBuffer();
    if (data.length <= MAX_BYTES) break;
  }
  return { kind: "image", mediaType: "image/jpeg", data, caveats: [] };
}
