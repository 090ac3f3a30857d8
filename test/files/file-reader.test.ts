import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import iconv from "iconv-lite";
import sharp from "sharp";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { FileReader } from "../../src/files/file-reader.js";
import { readFile } from "../../src/files/read-file.js";
import { fixture } from "./fixture.js";

const reader = new FileReader();
afterAll(() => reader.stop());

const latin1 = (text) => Buffer.from(text, "latin1");
const wordWith = (part, bytes) =>
  zipSync({ ...unzipSync(fixture("plan.docx")), [part]: bytes }, { level: 1 });
const blank = (width, height) => sharp({ create: { width, height, channels: 3, background: "red" } });

describe("the pool", () => {
  const heavy = wordWith(
    "word/document.xml",
    strToU8(`<w:document xmlns:w="w"><w:body>${"<w:p/>".repeat(4e6)}</w:body></w:document>`),
  );
  const own = (limits) => {
    const pool = new FileReader(limits);
    onTestFinished(() => pool.stop());
    return pool;
  };

  test("a file past the memory limit is named, and the one behind it is read", async () => {
    const pool = own({ processes: 1, memoryMegabytes: 200 });
    expect(await Promise.all([pool.read(heavy), pool.read(latin1("next"))])).toMatchObject([
      { why: "reading it takes more than 200 MB of memory" },
      { text: "next", tokens: 1 },
    ]);
  });

  test("a task that is killed in a used process is tried again in a fresh one", async () => {
    const pool = own({ processes: 1 });
    await pool.read(latin1("first"));
    // As its watchdog would. The pool learns of it only once the next task has begun.
    pool.processes[0].child.kill("SIGKILL");
    expect(await pool.read(latin1("second"))).toMatchObject({ text: "second" });
  });

  test("a file past the memory limit in a used process is named after its second try", async () => {
    const pool = own({ processes: 1, memoryMegabytes: 250 });
    await pool.read(latin1("first"));
    expect(await pool.read(heavy)).toMatchObject({ why: "reading it takes more than 250 MB of memory" });
  });

  test("a file past the time limit is named", async () => {
    expect(await own({ timeMs: 10 }).read(heavy)).toMatchObject({
      why: "reading it takes more than 0.01 seconds",
    });
  });

  test("stopping does not blame the file", async () => {
    const pool = own();
    const reading = expect(pool.read(heavy)).rejects.toThrow("stopped");
    await pool.stop();
    await reading;
  });
});

test.each([
  ["deck.pptx", "## Slide 1\nFirst\nNotes: Say hello\n\n## Slide 2\nSecond\n| Q1 | 12 |", [/pictures/]],
  [
    "shifts.xlsx",
    '## Sheet: Shifts\n2026-03-01,09:30:00,2026-03-01 17:45:10,30:00:00,0.3,"a, b",true',
    [/hidden sheets.*Pay/, /formulas/, /charts/],
  ],
  ["table.docx", expect.stringMatching(/^# Limits.*MAX_SIZE.*\| Pen \| 3 .*header: Draft$/s), [/pictures/]],
  ["order-ja.pdf", "Order 5521\n納期は三月十日です", []],
])("reads %s", async (name, text, caveats) => {
  expect(await reader.read(fixture(name))).toMatchObject({
    text,
    caveats: caveats.map((caveat) => expect.stringMatching(caveat)),
  });
});

test.each([
  ["the document or archive is damaged", fixture("plan.docx").subarray(0, 9000)],
  ["the image is damaged", fixture("dot.png").subarray(0, 45)],
  ["unzips to more than 100 MB", wordWith("word/padding.xml", new Uint8Array(101 * 1024 * 1024))],
  ["Save it as .zip", latin1("7z\xbc\xaf'\x1c")],
  ["Save it as .docx", zipSync({ "Index/Document.iwa": strToU8("a") })],
  ["Save it as .eml", Buffer.concat([latin1("\xd0\xcf\x11\xe0"), Buffer.from("__substg1.0_", "utf16le")])],
  ["locked", Buffer.concat([latin1("\xd0\xcf\x11\xe0"), Buffer.from("EncryptedPackage", "utf16le")])],
  ["old Office format", latin1("\xd0\xcf\x11\xe0\xa1\xb1")],
  ["a video", latin1("\0\0\0\x18ftypisom hdlr\0\0\0\0\0\0\0\0vide")],
  ["empty", latin1(" \n")],
])("says: %s", async (why, bytes) => {
  expect((await reader.read(bytes)).why).toContain(why);
});

test.each(["OggS\0\x02", "ID3\x04\0", "RIFF\0\0\0\0WAVE", "\0\0\0\x18ftypM4A ", "\xff\xfb\x90\0"])(
  "%j opens audio",
  async (head) => expect(await readFile(latin1(head))).toEqual({ kind: "audio", data: latin1(head) }),
);

test("a Word file's equations are named", async () => {
  const body = strFromU8(unzipSync(fixture("plan.docx"))["word/document.xml"]);
  const withEquation = body.replace("</w:p>", "<m:oMath><m:r><m:t>x=2</m:t></m:r></m:oMath></w:p>");
  expect(await reader.read(wordWith("word/document.xml", strToU8(withEquation)))).toMatchObject({
    text: expect.stringContaining("every 41 days"),
    caveats: ["its equations are not read"],
  });
});

describe("a PDF", () => {
  /** One page in a font that is not embedded, so that only a character map tells what it says. */
  const pdf = (words, ordering, map, annotations = []) => {
    const system = `/CIDSystemInfo<</Registry(Adobe)/Ordering(${ordering})/Supplement 1>>`;
    const glyphs = `<</Type/Font/Subtype/CIDFontType0/BaseFont/F${system}/FontDescriptor<</FontName/F/Flags 6>>>>`;
    const drawing = `BT /F 12 Tf 20 100 Td <${iconv.encode(words, "utf16be").toString("hex")}> Tj ET`;
    const marks = annotations.map((_, index) => `${index + 6} 0 R`).join(" ");
    const objects = [
      "<</Type/Catalog/Pages 2 0 R>>",
      "<</Type/Pages/Count 1/Kids[3 0 R]>>",
      `<</Type/Page/Parent 2 0 R/MediaBox[0 0 400 200]/Contents 4 0 R/Resources<</Font<</F 5 0 R>>>>/Annots[${marks}]>>`,
      `<</Length ${drawing.length}>>\nstream\n${drawing}\nendstream`,
      `<</Type/Font/Subtype/Type0/BaseFont/F/Encoding/${map}/DescendantFonts[${glyphs}]>>`,
      ...annotations.map((annotation) => `<</Type/Annot/Rect[0 0 90 20]${annotation}>>`),
    ].map((object, index) => `${index + 1} 0 obj\n${object}\nendobj\n`);
    return latin1(`%PDF-1.4\n${objects.join("")}trailer\n<</Root 1 0 R>>\n%%EOF`);
  };

  test.each([
    ["交货日期是三月十日", "GB1", "UniGB-UCS2-H"],
    ["交貨日期是三月十日", "CNS1", "UniCNS-UCS2-H"],
    ["납기일은삼월십일입니다", "Korea1", "UniKS-UCS2-H"],
  ])("gives %s", async (text, ordering, map) => {
    expect(await reader.read(pdf(text, ordering, map))).toMatchObject({ text, caveats: [] });
  });

  test("gives what was filled in and written on it, but no password", async () => {
    const form = pdf("金额", "GB1", "UniGB-UCS2-H", [
      "/Subtype/Widget/FT/Tx/T(amount)/V(7319)",
      "/Subtype/Widget/FT/Tx/T(empty)",
      "/Subtype/Widget/FT/Tx/Ff 8192/T(pin)/V(1234)",
      "/Subtype/Widget/FT/Tx/F 2/T(unseen)/V(5678)",
      "/Subtype/Text/Contents(Too high)",
    ]);
    expect((await reader.read(form)).text).toBe("金额\n\nComment: Too high\nForm field amount: 7319");
  });
});

describe("text", () => {
  test.each([
    ["cp1252", "Crème brûlée à 5 €, s'il vous plaît. Où est la façade?"],
    ["cp1250", "Zażółć gęślą jaźń, proszę pana o więcej wody."],
    ["cp1250", "Příliš žluťoučký kůň úpěl ďábelské ódy."],
    ["cp1251", "Пожалуйста, отправьте заказ на склад до пятницы."],
    ["koi8-r", "Пожалуйста, отправьте заказ на склад до пятницы."],
    ["cp1253", "Παρακαλώ στείλτε την παραγγελία στην αποθήκη."],
    ["cp932", "金曜日までに注文を倉庫へ送ってください。"],
    ["cp949", "금요일까지 주문을 창고로 보내 주십시오."],
    ["gbk", "请在星期五之前把我们的订单发到仓库。"],
    ["big5", "請在星期五之前把我們的訂單發到倉庫。"],
  ])(
    "in %s is read however late its first such letter comes, and the guess is named: %s",
    async (codePage, line) => {
      const text = "id,note\n".repeat(10_000) + `${line}\n`.repeat(20);
      expect(await readFile(iconv.encode(text, codePage))).toMatchObject({
        text,
        caveats: [expect.stringContaining("I guessed that it is in")],
      });
    },
  );

  test.each(["utf8", "cp1252"])("in %s is read when its only accent comes late", async (encoding) => {
    const text = `${"id,note\n".repeat(30_000)}1,Zürich\n`;
    expect((await readFile(iconv.encode(text, encoding))).text.slice(-9)).toBe("1,Zürich\n");
  });
});

describe("an image", () => {
  const read = async (image) => sharp((await reader.read(await image)).data).metadata();

  test("is turned upright and scaled, and loses its metadata", async () => {
    const made = await read(blank(4000, 3000).withMetadata({ orientation: 6 }).jpeg().toBuffer());
    expect(made).toMatchObject({ format: "jpeg", width: 1500, height: 2000 });
    expect(made.exif).toBeUndefined();
    expect(
      (
        await read(
          blank(8, 8)
            .withExif({ IFD0: { Artist: "A" } })
            .png()
            .toBuffer(),
        )
      ).exif,
    ).toBeUndefined();
  });

  test("is converted from HEIC and GIF", async () => {
    expect(await read(fixture("photo.heic"))).toMatchObject({ format: "jpeg", width: 96, height: 64 });
    expect(await read(blank(8, 8).gif().toBuffer())).toMatchObject({ format: "png" });
  });

  test.each([
    ["gif", "frames"],
    ["webp", "frames"],
    ["tiff", "pages"],
  ])("in %s says which of its %s are lost", async (format, parts) => {
    const frames = await Promise.all([blank(8, 8), blank(8, 8).negate()].map((one) => one.png().toBuffer()));
    const several = await sharp(frames, { join: { animated: true } })
      .toFormat(format)
      .toBuffer();
    expect((await reader.read(several)).caveats).toEqual([`only the first of its 2 ${parts} is read`]);
    expect((await reader.read(await blank(8, 8).toFormat(format).toBuffer())).caveats).toEqual([]);
  });

  test("stays legible if it is a long screenshot", async () => {
    expect(await read(blank(1000, 6000).png().toBuffer())).toMatchObject({ format: "png", width: 800 });
  });

  test("is left alone if it needs nothing", async () => {
    expect(Buffer.from((await reader.read(fixture("dot.png"))).data)).toEqual(fixture("dot.png"));
  });
});

describe("a page", () => {
  const read = (html, charset) => reader.read(html, { page: { url: "https://example.test/a" }, charset });

  test("gives its main text as Markdown, in its declared charset", async () => {
    const words = "Печь чистят раз в месяц. ".repeat(30);
    const html = `<title>Kiln</title><nav>Menu</nav><article><p>${words}<a href="/b">More</a></p></article>`;
    expect(await read(iconv.encode(html, "cp866"), "ibm866")).toMatchObject({
      text: `# Kiln\n\n${words}[More](https://example.test/b)`,
      caveats: [],
    });
  });

  test.each([
    ["login page", '<h1>Welcome</h1><form><input name="user"><input type="password"></form>'],
    [
      "no text",
      '<html><body><noscript>Turn it on</noscript><div id="app"></div><script>a()</script></body></html>',
    ],
  ])("is refused: %s", async (why, html) => expect((await read(latin1(html))).why).toContain(why));
});
