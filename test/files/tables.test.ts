import { expect, test } from "vitest";
import { readFile } from "../../src/files/read-file.js";
import { edited, fixture, htmlMail } from "./fixture.js";

const SHEET = "xl/worksheets/sheet1.xml";

const RATES = `Region,Town,Day rate,Margin,Budget,Zip
North,Ash,420,15.0%,"1,250.50 €",01234
North,Birch,420,#DIV/0!,900.00 €,02345
South,Elm,,7.5%,80.00 €,00098`;

test.each([
  ["Excel", fixture("rates.xlsx")],
  ["OpenDocument", fixture("rates.ods")],
  [
    "Excel with prefixed tags",
    edited("rates.xlsx", SHEET, (xml) => xml.replace(/<(\/?)(?=\w)/g, "<$1x:").replace("xmlns=", "xmlns:x=")),
  ],
  [
    "Excel with a leftover under a merged cell",
    edited("rates.xlsx", SHEET, (xml) => xml.replace('<c r="B3"', '<c r="A3"><v>7</v></c><c r="B3"')),
  ],
])("a sheet in %s reads as it shows", async (_, bytes) => {
  const { text, caveats } = await readFile(bytes);
  expect(text.split("\n").slice(2).join("\n")).toBe(RATES);
  expect(text).toMatch(/Merged cells repeat their one value: .*A2:A3/);
  expect(caveats).toEqual([]);
});

test.each([
  "3.14 (=3.14159)",
  "8% (=7.5%)",
  "5 (=-5)",
  '"1,235 (=1234567)"',
  '"$(1,234.50)"',
  "1.23E+13 (=12345678901234)",
  "2026-03-04",
  "09:30:00",
  "2000:00:00",
  "(555) 123-4567",
  "0.3",
  "(=7)",
])("a number format shows %s, and loses no digit", async (shown) => {
  expect((await readFile(fixture("formats.xlsx"))).text).toContain(`,${shown}\n`);
});

test("hidden rows are marked", async () => {
  expect((await readFile(fixture("formats.xlsx"))).text).toContain("These rows are hidden in the sheet: 2.");
});

test("a merge of millions of cells is named, and the sheet is read", async () => {
  const merged = edited("rates.xlsx", SHEET, (xml) => xml.replace("C2:C3", "F4:XFD1048576"));
  expect(await readFile(merged)).toMatchObject({
    text: expect.stringMatching(/00098$/),
    caveats: [expect.stringContaining("(F4:XFD1048576)")],
  });
});

test("a sheet that is cut short is refused", async () => {
  const cut = edited("rates.xlsx", SHEET, (xml) => xml.slice(0, xml.indexOf("Birch")));
  expect((await readFile(cut)).why).toContain("damaged");
});

test("a value repeated over a whole OpenDocument sheet is cut and named", async () => {
  const repeated = edited("rates.ods", "content.xml", (xml) =>
    xml.replace("<table:table-row ", '<table:table-row table:number-rows-repeated="1000000000" '),
  );
  expect((await readFile(repeated)).caveats).toEqual(["it is too long, so its end is left out"]);
});

test.each(["merged.docx", "merged.pptx", "merged.odt", "merged.odp"])(
  "the merged cells of %s stay in their columns",
  async (name) => {
    const { text, caveats } = await readFile(fixture(name));
    expect(text).toContain("| North | Ash | 420 |\n| North | Birch | Birch |");
    expect(text).toMatch(/# Rates.*Page header: Draft|Slide 1\nRates.*Notes: Say hello/s);
    expect(caveats).toEqual([]);
  },
);

test.each([
  ['fullCalcOnLoad="1"', "Total,,1200,0", [expect.stringContaining("without their results")]],
  ["", "Total,0,1200,0", []],
])("a formula's 0 is a result unless the workbook awaits calculation: %s", async (flag, row, caveats) => {
  const cells =
    '<c t="str"><v>Total</v></c><c><f>SUM(C2:C3)</f><v>0</v></c><c><f>1200</f><v>1200</v></c><c><v>0</v></c>';
  const book = edited("rates.xlsx", "xl/workbook.xml", (xml) => xml.replace('fullCalcOnLoad="1"', flag));
  const bytes = edited(book, SHEET, () => `<worksheet><row>${cells}</row></worksheet>`);
  expect(await readFile(bytes)).toMatchObject({ text: expect.stringMatching(`\n${row}$`), caveats });
});

test.each([
  [
    "Excel",
    edited(
      edited(
        "rates.xlsx",
        "xl/drawings/d.xml",
        () => "<wsDr><sp><p><r><t>Without VAT</t></r></p></sp></wsDr>",
      ),
      "xl/worksheets/_rels/sheet1.xml.rels",
      () => '<Relationships><Relationship Type="a/drawing" Target="../drawings/d.xml"/></Relationships>',
    ),
  ],
  [
    "OpenDocument",
    edited("rates.ods", "content.xml", (xml) =>
      xml.replace(
        "<table:table-column ",
        "<table:shapes><draw:frame><text:p>Without VAT</text:p></draw:frame></table:shapes>$&",
      ),
    ),
  ],
])("a text box over a sheet in %s is read", async (_, bytes) => {
  expect((await readFile(bytes)).text).toContain(`(Text box: Without VAT)\n${RATES}`);
});

test("a Word row that starts some columns in stays under its headings", async () => {
  const row = (format, ...texts) =>
    `<w:tr><w:trPr>${format}</w:trPr>${texts.map((text) => `<w:tc><w:p><w:r><w:t>${text}</w:t></w:r></w:p></w:tc>`).join("")}</w:tr>`;
  const late = '<w:gridBefore w:val="2"/>';
  const rows = [
    row("", "A", "B", "C"),
    row(late, "c"),
    row(`<w:trPrChange><w:trPr>${late}</w:trPr></w:trPrChange>`, "a"),
  ];
  const bytes = edited("plan.docx", "word/document.xml", (xml) =>
    xml.replace("<w:body>", `$&<w:tbl>${rows.join("")}</w:tbl>`),
  );
  expect((await readFile(bytes)).text).toContain("|  |  | c |\n| a |  |  |\n");
});

const HEADINGS = "<tr><td>Item<td>Qty<td>Price";
const NUT = "<tr><td>Nut<td><td>5";

test.each([
  ["a table in a cell", `<table>${HEADINGS}<tr><td><table><tr><td>Nut</table><td><td>5</table>`],
  ["the role of a layout", `<table role="presentation">${HEADINGS}${NUT}</table>`],
  ["a frame", `<table><tr><td>&nbsp;<td><table>${HEADINGS}${NUT}</table><td></table>`],
  ["a hidden cell", `<table>${HEADINGS}<tr><td style="display: none">77<td>Nut<td><td>5</table>`],
  ["a hidden row", `<table>${HEADINGS}<tr style="display:none"><td>Ghost<td>9${NUT}</table>`],
  ["hidden rows", `<table>${HEADINGS}${NUT}<tbody hidden><tr><td>Ghost<td>9</table>`],
])("a mail's table with %s keeps its columns", async (_, html) => {
  expect((await readFile(htmlMail(html))).text).toBe(
    "Subject: S\n\n| Item | Qty | Price |\n| --- | --- | --- |\n| Nut |  | 5 |",
  );
});

test.each([
  "<p>Without VAT.</p><p>Valid 30 days.</p>",
  "<ul><li>Without VAT</ul>",
  "<table><tr><td>Total<td>5</table>",
])("a mail's table keeps its columns above a full-width row of %s", async (last) => {
  const { text } = await readFile(htmlMail(`<table>${HEADINGS}${NUT}<tr><td colspan=3>${last}</table>`));
  expect(text).toContain("| Nut |  | 5 |");
});

test("a mail's frame with a header and a footer of two cells is no table", async () => {
  const body = `<p>Run:</p><pre>if a:\n    go()</pre><table>${HEADINGS}${NUT}</table>`;
  const html = `<table><tr><td>Acme<td>View online<tr><td colspan=2>${body}<tr><td>Leave<td>Privacy</table>`;
  expect((await readFile(htmlMail(html))).text).toMatch(
    /View online\s+Run:.*\n {4}go\(\).*\n\| Nut \| {2}\| 5 \|\s+Leave/s,
  );
});

test.each([
  ["", []],
  ["<sp><p><r><t>Hi</t></r></p></sp>", [expect.stringContaining("too many shapes")]],
])("a sheet under thousands of empty boxes is read: %s", async (box, caveats) => {
  const bytes = edited(
    edited(
      "rates.xlsx",
      "xl/drawings/d.xml",
      () => `<wsDr>${box}${"<sp><spPr/></sp>".repeat(150_000)}</wsDr>`,
    ),
    "xl/worksheets/_rels/sheet1.xml.rels",
    () => '<Relationships><Relationship Type="a/drawing" Target="../drawings/d.xml"/></Relationships>',
  );
  expect(await readFile(bytes)).toMatchObject({ text: expect.stringContaining(RATES), caveats });
});
