import { OPS, type PDFPageProxy, Util } from "pdfjs-dist/legacy/build/pdf.mjs";
import type { ReadResult } from "../content.js";
import { FEW_WORDS, unreadPictures, withPdf } from "./pdf.js";

/**
 * The most characters in a scanner's stamp or a page number. On a page with no more text, any picture is
 * taken to be the content.
 */
const STAMP_LENGTH = 100;
/** The fraction of a page that pictures or vector shapes must cover for the page to be rendered. */
const WORTH_DRAWING = { picture: 0.25, pictureBesideStamp: 0.001, shapes: 0.02 };
/** A shape that covers this fraction of the page is a background or a frame, and is ignored. */
const BACKGROUND = 0.7;
/**
 * A drawing has at least `min` shapes, since a single shape is only a box or a band. A page with `max` shapes
 * has enough whatever their area, so counting stops there.
 */
const SHAPES = { least: 2, most: 200 };

/** The fractions of a page that its pictures and vector shapes cover. */
interface Cover {
  pictures: number;
  /**
   * Each shape's fraction, keyed by its position and the start of its outline, so that pages can be compared.
   */
  shapes: Map<string, number>;
}

/**
 * Finds the pages that have little text but other content, which are to be rendered as images. Scans are
 * listed first, then charts and plans. `textLengths` has the length of each page's text.
 */
export function surveyPdf(bytes: Buffer, textLengths: number[]): Promise<ReadResult> {
  return withPdf(
    bytes,
    async (pdf) => {
      const scans: number[] = [];
      const others = new Map<number, Cover["shapes"]>();
      for (const [index, length] of textLengths.entries()) {
        if (length > FEW_WORDS) continue;
        const cover = length > 0 ? await coverOf(await pdf.getPage(index + 1)) : undefined;
        const least = length <= STAMP_LENGTH ? WORTH_DRAWING.pictureBesideStamp : WORTH_DRAWING.picture;
        if (!cover || cover.pictures >= least) scans.push(index + 1);
        else others.set(index + 1, cover.shapes);
      }
      const scannedPages = [...scans, ...withDrawings(others)];
      const caveats = unreadPictures(bytes, scannedPages.length, textLengths.length);
      return { kind: "text", text: "", tokens: 0, caveats, unopened: { scannedPages } };
    },
    // Skip the pictures' data, because decoding it would take as long as rendering the pages.
    { maxImageSize: 0 },
  );
}

/**
 * Returns the numbers of the pages that have a drawing. A page whose shapes all recur on most pages shows
 * only a template. One shape that does not recur is enough, because charts may share their axes.
 */
function withDrawings(pages: Map<number, Cover["shapes"]>): number[] {
  const times = new Map<string, number>();
  for (const shapes of pages.values())
    for (const key of shapes.keys()) times.set(key, (times.get(key) ?? 0) + 1);
  return [...pages].flatMap(([page, shapes]) => {
    const hasOwn = [...shapes.keys()].some((key) => (times.get(key) ?? 0) <= Math.max(1, pages.size / 2));
    const share = [...shapes.values()].reduce((sum, each) => sum + each, 0);
    const isEnough = shapes.size >= (share >= WORTH_DRAWING.shapes ? SHAPES.least : SHAPES.most);
    return hasOwn && isEnough ? page : [];
  });
}

/**
 * Measures how much of a page is covered by pictures and shapes. Pictures are not decoded, so each is
 * measured by the transform that stretches the unit square to its size.
 */
async function coverOf(page: PDFPageProxy): Promise<Cover> {
  const { fnArray, argsArray } = await page.getOperatorList();
  const cover: Cover = { pictures: 0, shapes: new Map() };
  const saved: number[][] = [];
  let matrix = [1, 0, 0, 1, 0, 0];
  const unitShare = (): number => scaleOf(matrix) / areaOf(page.view);
  for (const [index, operator] of fnArray.entries()) {
    const args = argsArray[index];
    if (operator === OPS.save || operator === OPS.paintFormXObjectBegin) saved.push(matrix);
    if (operator === OPS.restore || operator === OPS.paintFormXObjectEnd) matrix = saved.pop() ?? matrix;
    if (operator === OPS.paintFormXObjectBegin && args[0]) matrix = Util.transform(matrix, args[0]);
    if (operator === OPS.transform) {
      matrix = Util.transform(matrix, args);
      const share = unitShare();
      if (share > WORTH_DRAWING.pictureBesideStamp) cover.pictures += share;
    }
    // `endPath` marks a path that only clips and is not painted.
    if (operator === OPS.constructPath && args[0] !== OPS.endPath && args[2]) {
      const share = areaOf(args[2]) * unitShare();
      if (share < BACKGROUND && cover.shapes.size < SHAPES.most)
        cover.shapes.set(`${matrix} ${args[2]} ${args[1][0]?.slice(0, 100)}`, share);
    }
  }
  page.cleanup();
  return cover;
}

const areaOf = ([left = 0, bottom = 0, right = 0, top = 0]: number[]): number =>
  Math.abs((right - left) * (top - bottom));

/** Returns the factor by which a transformation matrix multiplies areas. */
const scaleOf = ([a = 1, b = 0, c = 0, d = 1]: number[]): number => Math.abs(a * d - b * c);
