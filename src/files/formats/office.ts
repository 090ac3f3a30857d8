import { type Extract, notRead, Unreadable } from "./extract.js";
import { OfficePackage } from "./office-package.js";

export async function readOffice(bytes: Buffer): Promise<Extract> {
  const office = new OfficePackage(bytes);
  const { text, caveats } = await readBody(office);
  const unread = notRead({
    pictures: office.has(/(^|\/)media\/./),
    charts: office.has(/\/charts\/./),
    diagrams: office.has(/\/diagrams\/./),
    // A chart keeps its numbers in an embedded workbook.
    "embedded files": office.has(/\/embeddings\/./) && !office.has(/\/charts\/./),
    equations: office.text("word/document.xml").includes("<m:oMath>"),
    comments: office.names.some(
      (name) => /\/[^/]*comment[^/]*\.xml$/i.test(name) && /<(\w+:)?(comment|cm) /.test(office.text(name)),
    ),
  });
  return { text, caveats: [...caveats, ...unread] };
}

async function readBody(office: OfficePackage): Promise<Extract> {
  if (office.has(/^word\/document\d*\.xml$/)) return (await import("./word.js")).readWord(office);
  if (office.has(/^xl\/workbook\.xml$/)) return (await import("./excel.js")).readExcel(office);
  if (office.has(/^ppt\/presentation\.xml$/)) return (await import("./powerpoint.js")).readPowerPoint(office);
  throw new Unreadable("it is a zip archive, and not a .docx, .xlsx or .pptx file");
}
