import { OPS, type PDFPageProxy, Util } from "pdfjs-dist/legacy/build/pdf.mjs";
import type { ReadResult } from "../content.js";
import { FEW_WORDS, unreadPictures, withPdf } from "./pdf.js";

/** Beside a scanner's stamp or a page number, which is no longer than this, any picture is the page's content. */
const STAMP_LENGTH = 100;
/** The shares of a page that are worth drawing it for. */
const WORTH_DRAWING = { picture: 0.25, pictureBesideStamp: 0.001, shapes: 0.02 };
/** A shape that covers this much is a background or a frame. */
const BACKGROUND = 0.7;
/** One is a box or a band, and no drawing. More than the most need not be looked at. */
const SHAPES = { least: 2, most: 200 };

interface Cover {
  pictures: number;
  /** By where each is, and how its outline begins. */
  shapes: Map<string, number>;
}

/** Finds the pages whose few words are not all that they show: scans first, and then charts and plans. */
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
    // Decoding the pictures would take as long as drawing them.
    { maxImageSize: 0 },
  );
}

/** A page has only its template if all its shapes stand on most of the pages. Charts may share their axes. */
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

/** As shares of the page. A picture that is not decoded still shows in the transform that stretches one unit to its size. */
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
    // A path that is not painted only clips.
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

/** By how much a matrix multiplies areas. */
const scaleOf = ([a = 1, b = 0, c = 0, d = 1]: number[]): number => Math.abs(a * d - b * c);
