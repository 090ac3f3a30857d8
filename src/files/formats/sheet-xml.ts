import { type Handler, Parser } from "htmlparser2";
import { type InlineStyle, parseVerticalPosition, type TextRun } from "./inline-style.js";

const CHUNK_BYTES = 1 << 16;

export type XmlAttributes = Record<string, string | undefined>;

interface SheetVisitor {
  open?(tag: string, attributes: XmlAttributes): void;
  /**
   * Called for each closing tag. `takeRuns` returns the values and strings read since it was last called, as
   * runs: stretches of text in one style.
   */
  close(tag: string, takeRuns: () => TextRun[]): unknown;
}

/** Converts one font property, such as `strike` or `vertAlign`, to the style that it sets. */
export function parseFontProperty(tag: string | null, value: string | null | undefined): InlineStyle {
  if (tag === "strike") return { isStruck: !/^(0|false)$/.test(value ?? "") };
  return tag === "vertAlign" ? { position: parseVerticalPosition(value) } : {};
}

/** Decodes Excel's escapes for special characters, such as `_x000D_`. */
const decodeEscapes = (text: string): string =>
  text.replace(/_x([0-9A-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));

/**
 * Streams the XML of an Excel sheet or string table to a visitor, because a DOM would take many times the
 * XML's size. Throws if the XML is truncated.
 */
export function walkSheetXml(xml: Uint8Array, visitor: SheetVisitor): void {
  const path: string[] = [];
  const pendingRuns: TextRun[] = [];
  let style: InlineStyle | undefined;
  const takeRuns = (): TextRun[] =>
    pendingRuns.splice(0).map((run) => ({ ...run, text: decodeEscapes(run.text) }));
  // `v` holds a cell's value and `t` a string's text. `rPh` holds how Japanese text is pronounced, which a
  // cell does not show.
  const isInText = (): boolean => path.at(-1) === "v" || (path.at(-1) === "t" && path.at(-2) !== "rPh");
  const handler: Partial<Handler> = {
    onopentag(name, attributes) {
      const tag = name.slice(name.indexOf(":") + 1);
      path.push(tag);
      // `rPr` holds the font properties of a run (`r`), which apply until the run closes.
      if (isInText()) pendingRuns.push({ text: "", style });
      else if (tag === "rPr") style = {};
      else if (style) Object.assign(style, parseFontProperty(tag, attributes.val));
      visitor.open?.(tag, attributes);
    },
    ontext(text) {
      const run = pendingRuns.at(-1);
      if (run && isInText()) run.text += text;
    },
    onclosetag() {
      const tag = path.pop() ?? "";
      if (tag === "r") style = undefined;
      visitor.close(tag, takeRuns);
    },
  };
  const parser = new Parser(handler, { xmlMode: true });
  const decoder = new TextDecoder();
  for (let offset = 0; offset < xml.length; offset += CHUNK_BYTES)
    parser.write(decoder.decode(xml.subarray(offset, offset + CHUNK_BYTES), { stream: true }));
  if (path.length > 0) throw new Error("The XML is cut short.");
}
