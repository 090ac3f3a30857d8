import { describe, expect, test } from "vitest";
import { fixture } from "../files/fixture.js";
import { PLATFORMS, startTeam } from "../support/team.js";

const PNG = Buffer.from(
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==",
  "base64",
);
const PDF = Buffer.from(
  [
    "%PDF-1.4",
    "1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj",
    "2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj",
    "3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 400 100]/Contents 4 0 R/Resources<</Font<</F1 5 0 R>>>>>>endobj",
    "4 0 obj<</Length 47>>stream\nBT /F1 12 Tf 10 50 Td (Invoice total: 42) Tj ET\nendstream endobj",
    "5 0 obj<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>endobj",
    "trailer<</Root 1 0 R>>",
  ].join("\n"),
);
const file = (name, bytes, mediaType = "text/plain") => ({ name, mediaType, bytes: Buffer.from(bytes) });

describe.each(PLATFORMS)("on %s", (platform) => {
  test("text in any common encoding and PDFs reach the model, also in later turns", async () => {
    const team = await startTeam(platform);
    const text = "name;price\r\nCafé;3 €\r\n";
    const files = [
      file("plain.csv", text),
      file("bom.csv", `\ufeff${text}`),
      file("utf16.csv", Buffer.from(`\ufeff${text}`, "utf16le")),
      file("ansi.csv", Buffer.from(text.replace("€", "\x80"), "latin1")),
      file("invoice.pdf", PDF, "application/pdf"),
    ];
    const thread = await team.ask("", { files });
    await team.ask("And again?", { thread });
    for (const request of team.models.requests) {
      expect(request.text.match(/name;price\nCafé;3 €\n/g)).toHaveLength(4);
      expect(request.text).toContain("[File: invoice.pdf]\nInvoice total: 42");
    }
    expect(team.models.requests).toHaveLength(2);
  });

  test("every guessed code page is named, and UTF-8 is not", async () => {
    const team = await startTeam(platform);
    const files = [
      file("gbk.csv", Buffer.from("name\n\xb4\xeb\xbb\xdd\xbf\xb8\xb4\xb2\n", "latin1")),
      file("western.txt", Buffer.from("Größe, création, «été»", "latin1")),
      file("unicode.txt", "Größe, création, «été»"),
    ];
    const [{ notes }] = team.botMessages(await team.ask("Read these", { files }));
    expect(notes.join("\n").match(/\S+(?=: I guessed that it is in)/g)).toEqual(["gbk.csv", "western.txt"]);
  });

  test("documents and legacy code pages reach the model", async () => {
    const team = await startTeam(platform);
    const expected = {
      "plan.docx": "every 41 days",
      "stock.xlsx": "flange,7319",
      "stock-cp932.csv": "消しゴム",
      "stock-cp1251.csv": "Карандаш",
      "order-ja.pdf": "納期は三月十日です",
    };
    await team.ask("Read these", { files: Object.keys(expected).map((name) => file(name, fixture(name))) });
    for (const words of Object.values(expected)) expect(team.models.requests[0].text).toContain(words);
  });

  test("what a file holds that is not read is named, and the rest is answered", async () => {
    const team = await startTeam(platform);
    const files = [
      ...["deck.pptx", "locked.pdf"].map((name) => file(name, fixture(name))),
      file("crash.log", "It stopped here.\n"),
    ];
    const [{ text }] = team.botMessages(await team.ask("Read these", { files }));
    expect(text).toContain("deck.pptx: its pictures are not read");
    expect(text).toContain("locked.pdf: the PDF is locked with a password");
    expect(team.models.requests[0].text).toContain("Notes: Say hello");
    expect(team.models.requests[0].text).toContain("It stopped here.");
  });

  test("a scan goes to the model that can see, and a sheet and a mail to both", async () => {
    const team = await startTeam(platform);
    const files = ["scanned-note.pdf", "rates.xlsx", "delivery.eml"].map((name) => file(name, fixture(name)));
    const thread = await team.ask("/compare --models llava,alpha What do they say?", { files });
    const [seen, unseen] = ["llava", "alpha"].map((name) =>
      team.models.requests.find(({ model }) => model === name),
    );
    expect(JSON.stringify(seen.body).match(/data:image\/jpeg/g)).toHaveLength(2);
    expect(seen.text).toMatch(/scanned-note.pdf, page 1.*scanned-note.pdf, page 2/s);
    const note = "Left out scanned-note.pdf, page 1 and 1 more page: this model cannot see images.";
    expect(unseen.text).toContain(note);
    expect(team.botMessages(thread).map(({ text }) => text.includes(note))).toEqual([false, true, false]);
    for (const { text } of [seen, unseen]) expect(text).toMatch(/kiwi4417.*North,Birch,420,#DIV\/0!/s);
  });

  test("an image goes to the model that can see, and the other's answer names it", async () => {
    const team = await startTeam(platform);
    const thread = await team.ask("/compare --models llava,alpha What is this?", {
      files: [file("dot.png", PNG, "image/png")],
    });
    const sees = (name) =>
      JSON.stringify(team.models.requests.find(({ model }) => model === name).body).includes(
        PNG.toString("base64"),
      );
    expect([sees("llava"), sees("alpha")]).toEqual([true, false]);
    const [seeing, blind] = team.botMessages(thread);
    expect(seeing.text).not.toContain("dot.png");
    expect(blind.text).toContain("Left out dot.png: this model cannot see images");
  });

  test("whatever is left out is named once, and the conversation goes on", async () => {
    const team = await startTeam(platform);
    const files = [
      file("huge.txt", Buffer.alloc(10 * 1024 * 1024 + 1, "a")),
      file("binary.txt", [0x7f, 0x45, 0x4c, 0x46, 0, 1, 2, 0, 0, 0, 3, 4, 0xff]),
      file("broken.pdf", "%PDF-1.4 and nothing more"),
      file("long.log", "A line of the log.\n".repeat(5000)),
      file("<!channel>.md", "Kept."),
      file("sixth.txt", "One too many."),
    ];
    const thread = await team.ask("Read these", { files });
    const notes = team.botMessages(thread)[0].text;
    for (const note of [
      /huge.txt: .*10 MB/,
      /binary.txt: it is not text/,
      /broken.pdf: .*damaged/,
      /the end of long.log/,
      /sixth.txt: .*5 attachments/,
    ]) {
      expect(notes).toMatch(note);
    }
    expect(team.models.requests[0].text).toMatch(/Kept\.[\s\S]*A line of the log/);
    expect(team.models.requests[0].text.length / 4).toBeLessThan(8192);
    await team.ask("Thanks", { thread });
    expect(team.botMessages(thread)[1].text).not.toContain("huge.txt");
  });
});

test("a login page in a file's place names the missing scope, and later turns still work", async () => {
  const team = await startTeam("slack", { chat: { missingScopes: ["files:read"] } });
  const thread = await team.ask("Read this", { files: [file("notes.txt", "Secret plans")] });
  expect(team.botMessages(thread)[0].text).toMatch(/notes.txt: .*files:read/);
  await team.ask("Never mind", { thread });
  expect(team.models.requests[1].text).not.toMatch(/html/i);
  expect(team.botMessages(thread)[1].body).toBe("Answer from alpha.");
});
