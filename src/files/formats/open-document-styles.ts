import { type Element, isTag } from "domhandler";
import { type Look, positionOf } from "./inline.js";

const MAX_COLUMNS = 16_384;

/**
 * Collects an OpenDocument file's styles during parsing. One pass is enough, because styles are declared
 * before they are used.
 */
export class Styles {
  private readonly looks = new Map<string | undefined, Look>();
  private ofColumns: (string | undefined)[] = [];

  /** Records a style or a column's default style. The parser calls this for each element as it closes. */
  learn({ name, attribs, children }: Element): void {
    if (name === "style:style") {
      const look = { ...this.looks.get(attribs["style:parent-style-name"]) };
      const text = children.filter(isTag).find((child) => child.name === "style:text-properties");
      const { "style:text-position": shift, "style:text-line-through-style": line } = text?.attribs ?? {};
      if (shift) look.position = positionOf(shift);
      if (line) look.struck = line !== "none";
      this.looks.set(attribs["style:name"] ?? "", look);
    } else if (name === "table:table-column") {
      const end = this.ofColumns.length + (Number(attribs["table:number-columns-repeated"]) || 1);
      while (this.ofColumns.length < Math.min(end, MAX_COLUMNS))
        this.ofColumns.push(attribs["table:default-cell-style-name"]);
    } else if (name === "table:table") this.ofColumns = [];
  }

  ofText({ attribs }: Element): Look | undefined {
    return this.looks.get(attribs["text:style-name"]);
  }

  /** Returns a cell's style, falling back to the default of its row and then of its column. */
  ofCell({ attribs }: Element, row: Element, column: number): Look | undefined {
    return this.looks.get(
      attribs["table:style-name"] ?? row.attribs["table:default-cell-style-name"] ?? this.ofColumns[column],
    );
  }
}
