import { strToU8, zipSync } from "fflate";
import iconv from "iconv-lite";
import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { readFile } from "../../src/files/read-file.js";
import { readWithParts } from "../../src/files/read-parts.js";
import { fixture } from "./fixture.js";

const read = (bytes, tookMs = 0) =>
  readWithParts(
    { bytes },
    async ({ bytes, ...how }) => ({ ...(await readFile(Buffer.from(bytes), how)), tookMs }),
    30_000,
  );
const zip = (files) =>
  Buffer.from(
    zipSync(
      Object.fromEntries(
        Object.entries(files).map(([name, data]) => [name, data.trim ? strToU8(data) : data]),
      ),
      { level: 0 },
    ),
  );
const HEADER =
  "From: Ann <ann@example.com>\nDate: Tue, 3 Mar 2026 09:15:00 +0100\nSubject: Rates\nMIME-Version: 1.0\n";
const mailWith = (files, body = "Content-Type: text/plain\n\nSee these.") =>
  Buffer.from(
    `${HEADER}Content-Type: multipart/mixed; boundary="b"\n\n--b\n${body}\n${Object.entries(files)
      .map(
        ([name, bytes]) =>
          `--b\nContent-Type: application/octet-stream\nContent-Disposition: attachment; filename="${name}"\nContent-Transfer-Encoding: base64\n\n${Buffer.from(bytes).toString("base64")}\n`,
      )
      .join("")}--b--\n`,
  );

describe("a mail", () => {
  const source = fixture("delivery.eml").toString().replaceAll("\r", "");

  test.each([
    ["as it was sent", Buffer.from(source.replaceAll("\n", "\r\n"))],
    ["with a mark and an empty line first", Buffer.from(`\ufeff\n${source}`)],
    ["in UTF-16", Buffer.from(`\ufeff${source}`, "utf16le")],
    ["in a mailbox", Buffer.from(`From lager@example.com Tue Mar  3 09:15:00 2026\n${source}`)],
  ])("is decoded %s", async (_, bytes) => {
    expect(await read(bytes)).toMatchObject({
      text: "From: Lager <lager@example.com>\nTo: team@example.com\nSubject: Lieferung verschoben: Größe geändert\n\nDie Lieferung kommt am Dienstag. Abholcode ist kiwi4417. Grüße aus dem Lager.",
      caveats: [],
    });
  });

  test("keeps its own charset, and its date", async () => {
    const mail = iconv.encode(`${HEADER}Content-Type: text/plain; charset=koi8-r\n\nПривет`, "koi8-r");
    expect((await read(mail)).text).toMatch(/Date: Tue, 3 Mar 2026 09:15:00 \+0100\n.*Привет$/s);
  });

  test("in HTML keeps its tables, and loses its styles and layout", async () => {
    const table = '<table><tr><td rowspan="2">North<td>Ash<tr><td>Birch</table>';
    const html = `<style>p{color:red}</style><table><tr><td>Hello<i style="display:none">!</i><td>${table}</table>`;
    const { text } = await read(Buffer.from(`${HEADER}Content-Type: text/html\n\n${html}`));
    expect(text).toMatch(/Rates\n\nHello\s+\| North \| Ash \|\n.*\n\| North \| Birch \|\n\(Merged/);
  });

  test("has its attachments read like any other file, each by itself", async () => {
    const names = ["rates.xlsx", "locked.pdf", "dot.png", "scanned-note.pdf", "delivery.eml"];
    const { text, parts } = await read(
      mailWith(Object.fromEntries(names.map((name) => [name, fixture(name)]))),
    );
    expect(text).toContain(`Attachments: ${names.join(", ")}\n\nSee these.`);
    expect(parts.map(({ content }) => content)).toMatchObject([
      { text: expect.stringContaining("00098") },
      { why: "the PDF is locked with a password" },
      { kind: "image" },
      { parts: [{ name: "page 1" }, { name: "page 2" }] },
      { text: expect.stringContaining("kiwi4417") },
    ]);
  });

  test.each([
    ["damaged", mailWith({ "a.txt": "words" }).subarray(0, -12)],
    [
      "encrypted",
      Buffer.from(`${HEADER}Content-Type: application/pkcs7-mime; smime-type=enveloped-data\n\nMIAG`),
    ],
    [
      "only 10 of the files in it are read, so the rest are left out (10)",
      mailWith({ ...Array(11).fill("words") }),
    ],
  ])("says: %s", async (why, bytes) => {
    expect((await read(bytes)).caveats).toEqual([expect.stringContaining(why)]);
  });

  test("names the attachments that there was no time for", async () => {
    const { parts, caveats } = await read(mailWith({ "a.txt": "a", "b.txt": "b" }), 20_000);
    expect(parts).toHaveLength(1);
    expect(caveats).toEqual([expect.stringMatching(/30 seconds.*\(b\.txt\)/)]);
  });

  test("is not seen in a note that merely looks like one", async () => {
    const text = "From: the office\nTo: everyone\nRemember: bring a pen";
    expect((await read(Buffer.from(text))).text).toBe(text);
  });
});

describe("an archive", () => {
  test("gives its text under each path, reads its documents, and names the rest", async () => {
    const content = await read(
      zip({
        "src/a.ts": "let a;",
        "Größe.md": "groß",
        "__MACOSX/._a": "\x01\x02",
        "node_modules/x/i.js": "x",
        "a.bin": new Uint8Array(64).map((_, n) => n % 7),
        "rates.xlsx": fixture("rates.xlsx"),
      }),
    );
    expect(content).toMatchObject({
      text: "## File: src/a.ts\nlet a;\n\n## File: Größe.md\ngroß",
      caveats: [expect.stringContaining("(node_modules)"), expect.stringContaining("(a.bin)")],
      parts: [{ name: "rates.xlsx", content: { text: expect.stringContaining("00098") } }],
    });
  });

  test("inside a mail is opened, and one inside that is named", async () => {
    const { parts } = await read(
      mailWith({ "a.zip": zip({ "a.txt": "first", "b.zip": zip({ "b.txt": "b" }) }) }),
    );
    expect(parts[0].content).toMatchObject({
      text: "## File: a.txt\nfirst",
      parts: [{ name: "b.zip", content: { why: expect.stringContaining("too deep") } }],
    });
  });

  test.each([
    ["locked with a password", fixture("locked.zip")],
    [
      "damaged",
      Buffer.from(zip({ "a.txt": "total 420" }).toString("latin1").replace("420", "720"), "latin1"),
    ],
    ["empty", zip({})],
  ])("says: %s", async (why, bytes) => expect((await read(bytes)).why).toContain(why));
});

describe("a scan", () => {
  const pdf = (drawings) => {
    const pages = drawings.flatMap((drawing, index) => [
      `<</Type/Page/Parent 2 0 R/MediaBox[0 0 400 20]/Contents ${2 * index + 4} 0 R/Resources<</Font<</F<</Subtype/Type1/BaseFont/Helvetica>>>>>>>>`,
      `<</Length ${drawing.length}>>\nstream\n${drawing}\nendstream`,
    ]);
    const kids = drawings.map((_, index) => `${2 * index + 3} 0 R`).join(" ");
    const objects = [
      "<</Type/Catalog/Pages 2 0 R>>",
      `<</Type/Pages/Count ${drawings.length}/Kids[${kids}]>>`,
      ...pages,
    ];
    return Buffer.from(
      `%PDF-1.4\n${objects.map((object, n) => `${n + 1} 0 obj\n${object}\nendobj\n`).join("")}trailer\n<</Root 1 0 R>>`,
    );
  };
  const INK = "0 0 9 9 re f";

  test("from a fax is drawn, and turned as its PDF says", async () => {
    const { parts } = await read(fixture("fax.pdf"));
    const { data, info } = await sharp(parts[0].content.data)
      .greyscale()
      .resize(2, 4)
      .raw()
      .toBuffer({ resolveWithObject: true });
    expect(info).toMatchObject({ width: 2, height: 4 });
    expect([...data].map((grey) => (grey < 128 ? "#" : ".")).join("")).toBe(".#......");
  });

  test("among pages of text is drawn alone, and a blank page is named", async () => {
    expect(await read(pdf(["BT /F 9 Tf 5 5 Td (Typed) Tj ET", INK, ""]))).toMatchObject({
      text: "Typed",
      parts: [
        { name: "page 2", content: { kind: "image" } },
        { name: "page 3", content: { why: expect.stringContaining("blank") } },
      ],
    });
  });

  test("with a stamp is drawn, and a title page is not", async () => {
    const words = "BT /F 9 Tf 5 5 Td (Page 2) Tj ET";
    const picture =
      "<</Subtype/Image/Width 2/Height 1/BitsPerComponent 8/ColorSpace/DeviceGray/Length 2>>\nstream\n@a\nendstream";
    const source = pdf([words, `${words} 99 0 0 9 0 0 cm /I Do`])
      .toString()
      .replaceAll("/Font<<", "/XObject<</I 9 0 R>>/Font<<")
      .replace("trailer", `9 0 obj\n${picture}\nendobj\ntrailer`);
    expect((await read(Buffer.from(source))).parts.map(({ content }) => content.kind)).toEqual([
      "text",
      "image",
    ]);
  });

  test("of 500 pages gives 20, and names the rest", async () => {
    const { parts, caveats } = await read(pdf(Array(500).fill(INK)));
    expect(parts).toHaveLength(20);
    expect(caveats).toEqual([expect.stringMatching(/only 20 scanned pages.*\(21, .* and 472 more\)/)]);
  });
});
