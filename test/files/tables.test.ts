import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import { expect, test } from "vitest";
import { readFile } from "../../src/files/read-file.js";
import { fixture } from "./fixture.js";

const SHEET = "xl/worksheets/sheet1.xml";

function edited(name, part, edit) {
  const parts = unzipSync(fixture(name));
  return Buffer.from(zipSync({ ...parts, [part]: strToU8(edit(strFromU8(parts[part]))) }));
}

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
