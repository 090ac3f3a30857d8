import { OPS, type PDFPageProxy } from "pdfjs-dist/legacy/build/pdf.mjs";
import type { Reading } from "../content.js";
import { FEW_WORDS, unreadPictures, withPdf } from "./pdf.js";

/** Beside a scanner's stamp or a page number, which is no longer than this, any picture is the page's content. */
const STAMP_LENGTH = 100;
/** The shares of a page that are worth drawing it for. */
const WORTH_DRAWING = { picture: 0.25, pictureBesideStamp: 0.001, shapes: 0.02 };
/** A shape that covers this much is a background or a frame. */
const BACKGROUND = 0.7;

/** Finds the pages whose few words are not all that they show: stamped scans, charts and plans. */
export function surveyPdf(bytes: Buffer, textLengths: number[]): Promise<Reading> {
  const survey = async (page: PDFPageProxy, length: number): Promise<boolean> => {
    const { pictures, shapes } = await coverOf(page);
    page.cleanup();
    const least = length <= STAMP_LENGTH ? WORTH_DRAWING.pictureBesideStamp : WORTH_DRAWING.picture;
    return pictures >= least || shapes >= WORTH_DRAWING.shapes;
  };
  return withPdf(
    bytes,
    async (pdf) => {
      const scannedPages: number[] = [];
      for (const [index, length] of textLengths.entries()) {
        if (length === 0 || (length <= FEW_WORDS && (await survey(await pdf.getPage(index + 1), length))))
          scannedPages.push(index + 1);
      }
      const caveats = unreadPictures(bytes, scannedPages.length, textLengths.length);
      return { kind: "text", text: "", tokens: 0, caveats, unopened: { scannedPages } };
    },
    // Decoding the pictures would take as long as drawing them.
    { maxImageSize: 0 },
  );
}

/** As shares of the page. A picture that is not decoded still shows in the transform that stretches one unit to its size. */
async function coverOf(page: PDFPageProxy): Promise<{ pictures: number; shapes: number }> {
  const { fnArray, argsArray } = await page.getOperatorList();
  const cover = { pictures: 0, shapes: 0 };
  const saved: number[] = [];
  let unitShare = 1 / areaOf(page.view);
  for (const [index, operator] of fnArray.entries()) {
    const args = argsArray[index];
    if (operator === OPS.save || operator === OPS.paintFormXObjectBegin) saved.push(unitShare);
    if (operator === OPS.restore || operator === OPS.paintFormXObjectEnd)
      unitShare = saved.pop() ?? unitShare;
    if (operator === OPS.paintFormXObjectBegin && args[0]) unitShare *= scaleOf(args[0]);
    if (operator === OPS.transform) {
      unitShare *= scaleOf(args);
      cover.pictures += unitShare > WORTH_DRAWING.pictureBesideStamp ? unitShare : 0;
    }
    // A path that is not painted only clips.
    if (operator === OPS.constructPath && args[0] !== OPS.endPath && args[2]) {
      const share = areaOf(args[2]) * unitShare;
      if (share < BACKGROUND) cover.shapes += share;
    }
  }
  return cover;
}

const areaOf = ([left = 0, bottom = 0, right = 0, top = 0]: number[]): number =>
  Math.abs((right - left) * (top - bottom));

/** By how much a matrix multiplies areas. */
const scaleOf = ([a = 1, b = 0, c = 0, d = 1]: number[]): number => Math.abs(a * d - b * c);
