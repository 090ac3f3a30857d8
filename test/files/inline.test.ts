import { expect, test } from "vitest";
import { readFile } from "../../src/files/read-file.js";
import { edited, htmlMail } from "./fixture.js";

/** The exponent and the old price are each split in two, as editors do. */
const RUNS = [
  ["10", "plain"],
  ["-", "raised"],
  ["6", "raised"],
  [" H", "plain"],
  ["2", "lowered"],
  ["O 1", "plain"],
  ["st", "raised"],
  [" ", "plain"],
  ["1", "struck"],
  ["00", "struck"],
  ["80", "plain"],
];
const READ = "10^(-6) H_(2)O 1st ~~100~~80";
const SHEET = "xl/worksheets/sheet1.xml";

const runs = (formats, write) => RUNS.map(([text, look]) => write(text, formats[look] ?? "")).join("");

const word = (struck) =>
  `<w:p>${runs(
    { raised: '<w:vertAlign w:val="superscript"/>', lowered: '<w:vertAlign w:val="subscript"/>', struck },
    (text, format) => `<w:r><w:rPr>${format}</w:rPr><w:t xml:space="preserve">${text}</w:t></w:r>`,
  )}</w:p>`;
const slide = runs(
  { raised: 'baseline="30000"', lowered: 'baseline="-25000"', struck: 'strike="sngStrike"' },
  (text, format) => `<a:r><a:rPr ${format}/><a:t>${text}</a:t></a:r>`,
);
const cell = runs(
  { raised: '<vertAlign val="superscript"/>', lowered: '<vertAlign val="subscript"/>', struck: "<strike/>" },
  (text, format) => `<r><rPr>${format}</rPr><t>${text}</t></r>`,
);

const OPEN_STYLES = Object.entries({
  raised: 'style:text-position="super 58%"',
  lowered: 'style:text-position="-25% 58%"',
  struck: 'style:text-line-through-style="solid"',
  plain: 'style:text-position="0% 100%" style:text-line-through-style="none"',
})
  .map(([name, set]) => `<style:style style:name="${name}"><style:text-properties ${set}/></style:style>`)
  .join("");
const spans = RUNS.map(([text, look]) => `<text:span text:style-name="${look}">${text}</text:span>`).join("");
const openDocument = (name, edit) =>
  edited(name, "content.xml", (xml) => edit(xml.replace("<office:automatic-styles>", `$&${OPEN_STYLES}`)));

test.each([
  [
    "Word",
    edited("plan.docx", "word/document.xml", (xml) => xml.replace("<w:body>", `$&${word("<w:strike/>")}`)),
  ],
  [
    "Word, struck twice",
    edited("plan.docx", "word/document.xml", (xml) => xml.replace("<w:body>", `$&${word("<w:dstrike/>")}`)),
  ],
  [
    "a Word header",
    edited("plan.docx", "word/header9.xml", () => `<w:hdr xmlns:w="w">${word("<w:strike/>")}</w:hdr>`),
  ],
  ["PowerPoint", edited("merged.pptx", "ppt/slides/slide1.xml", (xml) => xml.replace("<a:p>", `$&${slide}`))],
  [
    "Excel",
    edited(
      "rates.xlsx",
      SHEET,
      () => `<worksheet><row><c t="inlineStr"><is>${cell}</is></c></row></worksheet>`,
    ),
  ],
  ...["merged.odt", "merged.odp", "rates.ods"].map((name) => [
    name,
    openDocument(name, (xml) => xml.replace("North", spans)),
  ]),
  ["a mail", htmlMail("10<sup>-6</sup> H<sub>2</sub>O 1<sup>st</sup> <del>100</del>80")],
])("raised, lowered and struck text is marked in %s", async (_, bytes) => {
  expect((await readFile(bytes)).text).toContain(READ);
});

const STRUCK = 'style="color:red; text-decoration: line-through"';

test.each([
  ['$19<span style="vertical-align:super">99</span>', "$19^(99)"],
  [`<s><span ${STRUCK}>$25 </span></s>now`, "~~$25~~ now"],
  [
    `<p ${STRUCK}>Old</p><a href="https://a.test" ${STRUCK}>sale</a>`,
    "~~Old~~\n\n[~~sale~~](https://a.test)",
  ],
  [`<table><tr ${STRUCK}><td>Nut<td>5</table>`, "| ~~Nut~~ | ~~5~~ |"],
])("a mail's %s reads as it shows", async (html, text) => {
  expect((await readFile(htmlMail(html))).text).toBe(`Subject: S\n\n${text}`);
});

test("an Excel cell's font strikes its value, but not a run with a font of its own", async () => {
  const styles =
    '<s><fonts><font/><font><strike/></font></fonts><cellXfs><xf/><xf fontId="1"/></cellXfs></s>';
  const cells =
    '<c s="1"><v>5</v></c><c s="1" t="inlineStr"><is><r><t>100</t></r><r><rPr/><t>80</t></r></is></c>';
  const book = edited("rates.xlsx", "xl/styles.xml", () => styles);
  const { text } = await readFile(edited(book, SHEET, () => `<worksheet><row>${cells}</row></worksheet>`));
  expect(text).toMatch(/\n~~5~~,~~100~~80$/);
});

test("an OpenDocument cell is struck by its own style, or else its column's", async () => {
  const five = (style) => `<table:table-cell ${style} office:value="5"><text:p>5</text:p></table:table-cell>`;
  const sheet = `<table:table><table:table-column table:number-columns-repeated="2" table:default-cell-style-name="struck"/>
    <table:table-row>${five("")}${five('table:style-name="plain"')}${five("")}${five('table:style-name="struck"')}</table:table-row></table:table>`;
  const bytes = openDocument("rates.ods", (xml) => xml.replace("<office:spreadsheet>", `$&${sheet}`));
  expect((await readFile(bytes)).text).toContain("\n~~5~~,5,5,~~5~~\n");
});
