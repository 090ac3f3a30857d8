import { createRequire } from "node:module";
import { APICallError, type ImageModelV3, type ImageModelV3File } from "@ai-sdk/provider";
import { renderAsync } from "@resvg/resvg-js";
import { deriveId } from "../domain/ids.js";
import { createSeededRandom } from "../support/random.js";

const FONT_FILE = createRequire(import.meta.url).resolve("dejavu-fonts-ttf/ttf/DejaVuSans-Bold.ttf");

interface Canvas {
  width: number;
  height: number;
  /**
   * Returns the next random number from 0 to 1. The sequence is the same each time for a given prompt and
   * model.
   */
  random(): number;
  /** Returns a colour from the prompt's palette, from the lightest at 0 to the darkest at 1. */
  colour(depth: number): string;
}

const repeatSvg = (count: number, draw: (index: number) => string): string =>
  Array.from({ length: count }, (_, index) => draw(index)).join("");

/** The demo image models by id. Each returns the SVG elements of its pattern. */
const PATTERNS = new Map<string, (canvas: Canvas) => string>([
  [
    "hills",
    ({ width, height, random, colour }) =>
      `<circle cx="${width * (0.2 + 0.6 * random())}" cy="${height * 0.24}" r="110" fill="#fff"/>` +
      repeatSvg(5, (row) => {
        const y = (): number => height * (0.3 + row * 0.11 + random() * 0.22);
        const ridge = `M0 ${y()} C${width / 3} ${y() - 120} ${(2 * width) / 3} ${y() + 80} ${width} ${y()}`;
        return `<path d="${ridge} V${height} H0Z" fill="${colour((row + 1) / 5)}"/>`;
      }),
  ],
  [
    "rings",
    ({ width, height, random, colour }) =>
      repeatSvg(
        16,
        () =>
          `<circle cx="${width * random()}" cy="${height * random()}" r="${60 + 200 * random()}" fill="none" stroke="${colour(0.2 + 0.8 * random())}" stroke-width="${15 + 45 * random()}"/>`,
      ),
  ],
  [
    "tiles",
    ({ width, height, random, colour }) =>
      repeatSvg(height / 256, (row) =>
        repeatSvg(
          width / 256,
          (column) =>
            `<path d="M-128 -128 h256 a256 256 0 0 1 -256 256Z" fill="${colour(0.2 + 0.8 * random())}" transform="translate(${column * 256 + 128} ${row * 256 + 128}) rotate(${90 * Math.floor(4 * random())})"/>`,
        ),
      ),
  ],
]);

/**
 * Creates a fake image model that draws a pattern seeded by the prompt, so that Quorum can be tried without a
 * provider.
 */
export function createDemoImageModel(upstreamId: string): ImageModelV3 {
  return {
    specificationVersion: "v3",
    provider: "demo",
    modelId: upstreamId,
    maxImagesPerCall: 1,
    async doGenerate({ prompt = "", size = "1024x1024", files = [] }) {
      const paint = PATTERNS.get(upstreamId);
      if (!paint) {
        const message = `The demo image models are ${[...PATTERNS.keys()].join(", ")}.`;
        throw new APICallError({ message, statusCode: 404, url: "", requestBodyValues: null });
      }
      const [width = 0, height = 0] = size.split("x").map(Number);
      const random = createSeededRandom(Number.parseInt(deriveId(prompt, upstreamId).slice(0, 6), 16));
      const hue = 360 * random();
      const colour = (depth: number): string =>
        `hsl(${Math.round(hue + 50 * depth) % 360}, 55%, ${Math.round(90 - 65 * depth)}%)`;
      const pattern = paint({ width, height, random, colour });
      const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}">
        <rect width="100%" height="100%" fill="${colour(0)}"/>
        ${files[0] ? `${asBackdrop(files[0])}<g opacity="0.4">${pattern}</g>` : pattern}
        <rect y="${height - 110}" width="100%" height="110" fill="#1f2630"/>
        <text x="50%" y="${height - 38}" text-anchor="middle" font-size="48" fill="#fff">DEMO: not an image model</text>
      </svg>`;
      const image = await renderAsync(svg, {
        font: { fontFiles: [FONT_FILE], loadSystemFonts: false, defaultFontFamily: "DejaVu Sans" },
      });
      return {
        images: [image.asPng()],
        warnings: [],
        response: { timestamp: new Date(), modelId: upstreamId, headers: undefined },
      };
    },
  };
}

/**
 * Returns an SVG element that fills the canvas with the picture to edit. A picture given by URL is ignored.
 */
const asBackdrop = (file: ImageModelV3File): string =>
  file.type === "file"
    ? `<image width="100%" height="100%" preserveAspectRatio="xMidYMid slice" href="data:${file.mediaType};base64,${Buffer.from(file.data).toString("base64")}"/>`
    : "";
