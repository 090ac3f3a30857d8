import { type Handler, Parser } from "htmlparser2";
import { type Look, positionOf, type TextRun } from "./inline.js";

const CHUNK_BYTES = 1 << 16;

export type Attributes = Record<string, string | undefined>;

interface Walker {
  open?(tag: string, attributes: Attributes): void;
  /** Called for each closing tag. `takeRuns` returns the values and strings read since it was last called. */
  close(tag: string, take: () => TextRun[]): unknown;
}

/** Converts one font property, such as `strike` or `vertAlign`, to the style that it sets. */
export function lookFrom(tag: string | null, value: string | null | undefined): Look {
  if (tag === "strike") return { struck: !/^(0|false)$/.test(value ?? "") };
  return tag === "vertAlign" ? { position: positionOf(value) } : {};
}

/** Decodes Excel's escapes for special characters, such as `_x000D_`. */
const unescaped = (text: string): string =>
  text.replace(/_x([0-9A-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));

/**
 * Streams the XML of an Excel sheet or string table to a visitor, because a DOM would take many times the
 * XML's size. Throws if the XML is truncated.
 */
export function walk(xml: Uint8Array, walker: Walker): void {
  const path: string[] = [];
  const met: TextRun[] = [];
  let look: Look | undefined;
  const take = (): TextRun[] => met.splice(0).map((run) => ({ ...run, text: unescaped(run.text) }));
  // `rPh` holds how Japanese text is pronounced, which a cell does not show.
  const inText = (): boolean => path.at(-1) === "v" || (path.at(-1) === "t" && path.at(-2) !== "rPh");
  const handler: Partial<Handler> = {
    onopentag(name, attributes) {
      const tag = name.slice(name.indexOf(":") + 1);
      path.push(tag);
      if (inText()) met.push({ text: "", look });
      else if (tag === "rPr") look = {};
      else if (look) Object.assign(look, lookFrom(tag, attributes.val));
      walker.open?.(tag, attributes);
    },
    ontext(text) {
      const run = met.at(-1);
      if (run && inText()) run.text += text;
    },
    onclosetag() {
      const tag = path.pop() ?? "";
      if (tag === "r") look = undefined;
      walker.close(tag, take);
    },
  };
  const parser = new Parser(handler, { xmlMode: true });
  const decoder = new TextDecoder();
  for (let at = 0; at < xml.length; at += CHUNK_BYTES)
    parser.write(decoder.decode(xml.subarray(at, at + CHUNK_BYTES), { stream: true }));
  if (path.length > 0) throw new Error("The XML is cut short.");
}
