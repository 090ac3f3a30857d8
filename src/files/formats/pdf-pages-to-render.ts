import { OPS, type PDFPageProxy, Util } from "pdfjs-dist/legacy/build/pdf.mjs";
import type { ReadResult } from "../content.js";
import { SPARSE_PAGE_LENGTH, unreadPicturesCaveat, withPdf } from "./pdf.js";

/**
 * The most characters in a scanner's stamp or a page number. On a page with no more text, any picture is
 * taken to be the content.
 */
const MAX_STAMP_LENGTH = 100;
/**
 * The fraction of a page that pictures or vector shapes must cover for the page to be rendered.
 * `pictureBesideStamp` applies to a page with at most `MAX_STAMP_LENGTH` characters.
 */
const MIN_COVERAGE = { picture: 0.25, pictureBesideStamp: 0.001, shapes: 0.02 };
/** A shape that covers this fraction of the page is a background or a frame, and is ignored. */
const BACKGROUND_COVERAGE = 0.7;
/**
 * The number of vector shapes that make a drawing. A page needs at least `min`, since a single shape is only
 * a box or a band. A page with `max` shapes counts as a drawing however little area they cover, so counting
 * stops there.
 */
const SHAPE_COUNT = { min: 2, max: 200 };

/** The fractions of a page that its pictures and vector shapes cover. */
interface PageCoverage {
  pictures: number;
  /**
   * Each shape's fraction, keyed by its position and the start of its outline, so that pages can be compared.
   */
  shapes: Map<string, number>;
}

/**
 * Finds the pages that have little text but other content, which are to be rendered as images. `textLengths`
 * has the length of each page's text. The result has no text: the page numbers are in `pending.scannedPages`,
 * with scans first, then charts and plans.
 */
export function findPagesToRender(bytes: Buffer, textLengths: number[]): Promise<ReadResult> {
  return withPdf(
    bytes,
    async (pdf) => {
      const scans: number[] = [];
      const shapesByPage = new Map<number, PageCoverage["shapes"]>();
      for (const [index, length] of textLengths.entries()) {
        if (length > SPARSE_PAGE_LENGTH) continue;
        const coverage = length > 0 ? await measureCoverage(await pdf.getPage(index + 1)) : undefined;
        const minCoverage =
          length <= MAX_STAMP_LENGTH ? MIN_COVERAGE.pictureBesideStamp : MIN_COVERAGE.picture;
        // A page without any text is not measured, and always counts as a scan.
        if (!coverage || coverage.pictures >= minCoverage) scans.push(index + 1);
        else shapesByPage.set(index + 1, coverage.shapes);
      }
      const scannedPages = [...scans, ...findPagesWithDrawings(shapesByPage)];
      const caveats = unreadPicturesCaveat(bytes, scannedPages.length, textLengths.length);
      return { kind: "text", text: "", tokens: 0, caveats, pending: { scannedPages } };
    },
    // Skip the pictures' data, because decoding it would take as long as rendering the pages.
    { maxImageSize: 0 },
  );
}

/**
 * Returns the numbers of the pages that have a drawing. Shapes that recur on most of the given pages are
 * taken for a template, such as a slide's decoration, so a page needs at least one shape that does not recur.
 * One is enough, because the charts on different pages may share their axes.
 */
function findPagesWithDrawings(pages: Map<number, PageCoverage["shapes"]>): number[] {
  const pageCountByShape = new Map<string, number>();
  for (const shapes of pages.values())
    for (const key of shapes.keys()) pageCountByShape.set(key, (pageCountByShape.get(key) ?? 0) + 1);
  return [...pages].flatMap(([page, shapes]) => {
    const hasNonTemplateShape = [...shapes.keys()].some(
      (key) => (pageCountByShape.get(key) ?? 0) <= Math.max(1, pages.size / 2),
    );
    const fraction = [...shapes.values()].reduce((sum, each) => sum + each, 0);
    const shapesNeeded = fraction >= MIN_COVERAGE.shapes ? SHAPE_COUNT.min : SHAPE_COUNT.max;
    return hasNonTemplateShape && shapes.size >= shapesNeeded ? page : [];
  });
}

/**
 * Measures how much of a page is covered by pictures and shapes. The PDF is opened without its pictures, so
 * they are inferred: a PDF draws each picture in a 1 × 1 square, after a transform that stretches that square
 * to the picture's size. Any transform that stretches it enough is counted as a picture.
 */
async function measureCoverage(page: PDFPageProxy): Promise<PageCoverage> {
  const { fnArray, argsArray } = await page.getOperatorList();
  const coverage: PageCoverage = { pictures: 0, shapes: new Map() };
  const matrixStack: number[][] = [];
  let matrix = [1, 0, 0, 1, 0, 0];
  const unitSquareFraction = (): number => scaleOf(matrix) / areaOf(page.view);
  for (const [index, operator] of fnArray.entries()) {
    const args = argsArray[index];
    if (operator === OPS.save || operator === OPS.paintFormXObjectBegin) matrixStack.push(matrix);
    if (operator === OPS.restore || operator === OPS.paintFormXObjectEnd)
      matrix = matrixStack.pop() ?? matrix;
    if (operator === OPS.paintFormXObjectBegin && args[0]) matrix = Util.transform(matrix, args[0]);
    if (operator === OPS.transform) {
      matrix = Util.transform(matrix, args);
      const fraction = unitSquareFraction();
      if (fraction > MIN_COVERAGE.pictureBesideStamp) coverage.pictures += fraction;
    }
    // The arguments are the paint operator, the outline and the bounding box. `endPath` marks a path that
    // only clips and is not painted.
    if (operator === OPS.constructPath && args[0] !== OPS.endPath && args[2]) {
      const fraction = areaOf(args[2]) * unitSquareFraction();
      if (fraction < BACKGROUND_COVERAGE && coverage.shapes.size < SHAPE_COUNT.max)
        coverage.shapes.set(`${matrix} ${args[2]} ${args[1][0]?.slice(0, 100)}`, fraction);
    }
  }
  page.cleanup();
  return coverage;
}

const areaOf = ([left = 0, bottom = 0, right = 0, top = 0]: number[]): number =>
  Math.abs((right - left) * (top - bottom));

/** Returns the factor by which a transformation matrix multiplies areas. */
const scaleOf = ([a = 1, b = 0, c = 0, d = 1]: number[]): number => Math.abs(a * d - b * c);
