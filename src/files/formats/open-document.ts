import { type AnyNode, DomHandler, type Element, isTag, isText } from "domhandler";
import { DomUtils, Parser } from "htmlparser2";
import { withAllDigits } from "./cell-value.js";
import { type Extract, joined, naming, notRead, Unreadable } from "./extract.js";
import { Grid } from "./grid.js";
import { type Look, marked, type TextRun, written } from "./inline.js";
import { Styles } from "./open-document-styles.js";
import type { Zip } from "./zip.js";

/**
 * Matches the elements to skip: comments, tracked deletions, picture data, footnote marks and page numbers.
 */
const UNSEEN =
  /^(office:annotation|officeooo:annotation|text:tracked-changes|office:binary-data|text:note-citation|text:page-number)$/;
const ROW_GROUP = /^table:table-(header-rows|rows|row-group)$/;
const SPACES: Record<string, string> = { "text:s": " ", "text:tab": "\t", "text:line-break": "\n" };

const named = (name: string, within: AnyNode): Element[] => DomUtils.getElementsByTagName(name, within);
/** Reads a repeat or span count, such as `table:number-rows-repeated`. The default is 1. */
const timesOf = ({ attribs }: Element, name: string): number => Number(attribs[`table:number-${name}`]) || 1;

/**
 * Converts a LibreOffice document, spreadsheet or presentation to the same form of text as its Office
 * counterpart.
 */
export function readOpenDocument(zip: Zip): Extract {
  if (zip.text("META-INF/manifest.xml").includes("encryption-data"))
    throw new Unreadable("it is locked with a password");
  const xml = zip.text("content.xml");
  const styles = new Styles();
  const pageStyles = parseSparingly(zip.text("styles.xml"), styles);
  const content = parseSparingly(xml, styles);
  const body = named("office:body", content)[0]?.children.find(isTag);
  if (!body) throw new Error("It has no body.");

  const { text, caveats } =
    body.name === "office:spreadsheet"
      ? readSheets(body, content)
      : {
          text: [...linesOf(body), ...(body.name === "office:text" ? margins(pageStyles) : [])].join("\n"),
          caveats: [],
        };
  const unread = notRead({
    // A table on a slide is stored with a preview image, which does not count as a picture.
    pictures: zip.has(/^Pictures\/(?!TablePreview)./),
    "charts, equations or embedded files": zip.has(/^Object \d+/),
    comments: /<office(ooo)?:annotation[ >]/.test(xml),
  });
  return { text: text.trim(), caveats: [...caveats, ...unread] };
}

/**
 * A cell's displayed text, with counts if the cell is repeated (`width`) or spans several rows or columns.
 */
type Cell = string | { text: string; width: number; rows: number; columns: number };
const cellsOf = new WeakMap<Element, Cell[]>();
const ownLook = new WeakMap<Element, Look>();

/**
 * Parses XML into a tree, but reduces each table row to its cells' text as soon as the row closes. The full
 * tree of a large sheet would not fit in memory.
 */
function parseSparingly(xml: string, styles: Styles): AnyNode {
  const tree = new DomHandler(undefined, { xmlMode: true }, (element) => {
    styles.learn(element);
    const look = styles.ofText(element);
    if (look) ownLook.set(element, look);
    if (element.name === "table:table-row") cellsOf.set(element, takeCells(element, styles));
  });
  new Parser(tree, { xmlMode: true }).end(xml);
  return tree.root;
}

/** Removes a row's children from the tree, and returns their text and counts. */
function takeCells(row: Element, styles: Styles): Cell[] {
  let left = 0;
  return row.children
    .splice(0)
    .filter(isTag)
    .map((cell): Cell => {
      const text = cell.name === "table:table-cell" ? shown(cell, styles.ofCell(cell, row, left)) : "";
      const [width = 1, rows = 1, columns = 1] = ["columns-repeated", "rows-spanned", "columns-spanned"].map(
        (name) => timesOf(cell, name),
      );
      left += width;
      return width * rows * columns > 1 ? { text, width, rows, columns } : text;
    });
}

function readSheets(body: Element, content: AnyNode): Extract {
  const hiding = named("style:table-properties", content)
    .filter(({ attribs }) => attribs["table:display"] === "false")
    .map(({ parent }) => (parent as Element).attribs["style:name"]);
  const nameOf = ({ attribs }: Element): string => attribs["table:name"] ?? "";
  const sheets = body.children.filter(isTag).filter(({ name }) => name === "table:table");
  const hidden = sheets.filter(({ attribs }) => hiding.includes(attribs["table:style-name"]));
  const textBoxes = (sheet: Element): string[] =>
    named("table:shapes", sheet).flatMap((shapes) => linesOf(shapes));
  const { text, caveats } = joined(
    sheets
      .filter((sheet) => !hidden.includes(sheet))
      .map((sheet) => gridOf(sheet).asSheet(nameOf(sheet), [], textBoxes(sheet))),
  );
  return { text, caveats: [...naming("its hidden sheets are not read", hidden.map(nameOf)), ...caveats] };
}

/** Returns the distinct lines of the page headers and footers. */
function margins(pageStyles: AnyNode): Set<string> {
  return new Set(
    ["header", "footer"].flatMap((kind) =>
      named(`style:${kind}`, pageStyles)
        .flatMap((margin) => linesOf(margin))
        .map((line) => `Page ${kind}: ${line}`),
    ),
  );
}

function linesOf(node: AnyNode, look?: Look): string[] {
  if (!isTag(node) || UNSEEN.test(node.name)) return [];
  const inside = (): string[] => node.children.flatMap((child) => linesOf(child, look));
  const words = (): string => written(runsOf(node, look));
  switch (node.name) {
    case "text:h":
      return [`${"#".repeat(Math.min(6, Number(node.attribs["text:outline-level"]) || 1))} ${words()}`];
    case "text:p":
      return [words()].filter((line) => line.trim());
    case "text:list-item":
      return inside().map((line, index) => (index === 0 && !line.startsWith("- ") ? "- " : "  ") + line);
    case "table:table":
      return [gridOf(node).asTable().text].filter(Boolean);
    case "draw:page": {
      const pages = (node.parent as Element).children.filter(
        (page) => isTag(page) && page.name === "draw:page",
      );
      return ["", `## Slide ${pages.indexOf(node) + 1}`, ...inside()];
    }
    case "presentation:notes":
      return inside().map((line, index) => (index === 0 ? `Notes: ${line}` : line));
    default:
      return inside();
  }
}

function runsOf(node: AnyNode, around?: Look): TextRun[] {
  if (isText(node)) return [{ text: node.data.replace(/[ \t\r\n]+/g, " "), look: around }];
  if (!isTag(node) || UNSEEN.test(node.name)) return [];
  const space = SPACES[node.name];
  if (space)
    return [{ text: space.repeat(Math.min(100, Number(node.attribs["text:c"]) || 1)), look: around }];
  // A footnote, text box or shape contains paragraphs, which are inlined in brackets.
  if (node.name === "text:note" || (node.name.startsWith("draw:") && node.name !== "draw:a"))
    return [{ text: ` [${linesOf(node).join(" ") || "Picture"}] ` }];
  const look = { ...around, ...ownLook.get(node) };
  const runs = node.children.flatMap((child) => runsOf(child, look));
  const address = node.name === "text:a" && node.attribs["xlink:href"];
  if (!address || address === written(runs) || address.startsWith("#")) return runs;
  return [{ text: `[${written(runs)}](${address})` }];
}

const rowsOf = ({ children }: Element): Element[] =>
  children
    .filter(isTag)
    .flatMap((child) =>
      ROW_GROUP.test(child.name) ? rowsOf(child) : child.name === "table:table-row" ? child : [],
    );

/**
 * Places a table's cells in a grid. The file stores identical rows and cells once with a count, which is
 * about a million for the empty rest of a sheet, so only cells with text are expanded.
 */
function gridOf(table: Element): Grid {
  const grid = new Grid();
  let top = 0;
  for (const row of rowsOf(table)) {
    const height = timesOf(row, "rows-repeated");
    let left = 0;
    for (const cell of cellsOf.get(row) ?? []) {
      const { text, width = 1, rows = 1, columns = 1 } = typeof cell === "string" ? { text: cell } : cell;
      for (let index = 0; text && index < height * width && !grid.full; index++)
        grid.set(top + Math.floor(index / width), left + (index % width), text);
      grid.merge({ top, left, rows, columns });
      left += width;
    }
    top += height;
  }
  return grid;
}

function shown(cell: Element, look?: Look): string {
  const { "office:value-type": type, "office:value": value, "office:date-value": date } = cell.attribs;
  if (date) return marked(date.replace(/T00:00:00$/, "").replace("T", " "), look);
  if (!value || type === "boolean") return linesOf(cell, look).join("\n").trim();
  const text = linesOf(cell).join("\n").trim();
  return marked(text ? withAllDigits(text, Number(value), type === "percentage") : value, look);
}
