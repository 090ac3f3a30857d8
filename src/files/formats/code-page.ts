import { analyse } from "chardet";
import iconv from "iconv-lite";

export type Script = "latin" | "alphabet" | "cjk";

interface CodePage {
  /** As iconv-lite and people know it. */
  name: string;
  language: string;
  script: Script;
  /** What chardet calls it, or the code pages that it extends. */
  detected: RegExp;
}

const page = (name: string, language: string, script: Script, detected: RegExp): CodePage => ({
  name,
  language,
  script,
  detected,
});

const CODE_PAGES = [
  page("Windows-1252", "Western European", "latin", /1252|8859-1$/),
  page("Windows-1250", "Central European", "latin", /1250|8859-2/),
  page("ISO-8859-2", "Central European", "latin", /8859-2/),
  page("Windows-1254", "Turkish", "latin", /1254|8859-9/),
  page("Windows-1251", "Cyrillic", "alphabet", /1251/),
  page("KOI8-R", "Cyrillic", "alphabet", /KOI8/),
  page("Windows-1253", "Greek", "alphabet", /1253|8859-7/),
  page("Windows-1255", "Hebrew", "alphabet", /1255|8859-8/),
  page("Windows-1256", "Arabic", "alphabet", /1256/),
  page("Windows-874", "Thai", "alphabet", /874/),
  page("Shift_JIS", "Japanese", "cjk", /Shift_JIS/),
  page("CP949", "Korean", "cjk", /EUC-KR/),
  page("GB18030", "Simplified Chinese", "cjk", /GB18030/),
  page("Big5", "Traditional Chinese", "cjk", /Big5/),
  page("EUC-JP", "Japanese", "cjk", /EUC-JP/),
];

/** What real text seldom has, and text in the wrong code page often. */
const ODD_ANYWHERE = /[\uFFFD\x80-\x9f\p{Co}]|(?=\P{ASCII})\p{Ll}\p{Lu}|\p{Ll}(?=\P{ASCII})\p{Lu}/gu;
const ODD: Record<Script, RegExp> = {
  // The last is a Western m³ read as Polish.
  latin: /(?=[^\0-\x7f]{4}).|\p{L}[¡-¬¯-³µ¶¸-¿ƒ†‡ˆ‰˜™]\p{L}|ƒ|(?<!\p{L})[cdkm]?mł(?!\p{L})/gu,
  alphabet: /[a-zA-Z](?=\P{ASCII})\p{L}|(?=\P{ASCII})\p{L}[a-zA-Z]|[─-▓]/gu,
  cjk: /[a-zA-Z]\P{ASCII}(?!\P{ASCII})|(?<!\P{ASCII})\P{ASCII}[a-z]|[｡-ﾟ]/gu,
};

export const odditiesIn = (text: string, script: Script): number =>
  [ODD_ANYWHERE, ODD[script]].flatMap((odd) => text.match(odd) ?? []).length;

/** With fewer bytes past ASCII than this, chardet is often wrong, even at its full confidence. */
const ENOUGH_EVIDENCE = 300;
const SAMPLE_LENGTH = 16_384;

export interface Guess {
  name: string;
  language: string;
  sure: boolean;
}

/** The code page whose reading is the least odd, and among equals the one that chardet likes best. */
export function guessCodePage(bytes: Buffer): Guess {
  const sample = telling(bytes);
  const matches = analyse(sample);
  const readings = CODE_PAGES.map((codePage) => {
    const text = iconv.decode(sample, codePage.name);
    const oddities = odditiesIn(text, codePage.script);
    const confidence = matches.find(({ name }) => codePage.detected.test(name))?.confidence ?? 0;
    return { ...codePage, text, oddities, confidence };
  });
  const evidence = sample.filter((byte) => byte > 0x7f).length;
  const fewest = Math.min(...readings.map(({ oddities }) => oddities));
  const plausible = readings.filter(({ oddities }) => oddities <= fewest + evidence / 50);
  const best = plausible.reduce((one, other) => (other.confidence > one.confidence ? other : one));
  const rivals = plausible.filter(
    ({ text, script }) => text !== best.text && (best.script !== "latin" || script === "latin"),
  );
  // ISO-8859-2 makes letters even of Western quotation marks, so alone it casts no doubt.
  const unrivalled = rivals.every(({ name }) => name === "ISO-8859-2");
  const sure =
    evidence >= ENOUGH_EVIDENCE
      ? rivals.every(({ confidence }) => confidence * 1.5 < best.confidence)
      : best.script === "latin" && best.oddities === 0 && unrivalled;
  return { name: best.name, language: best.language, sure };
}

/** Only the lines that tell code pages apart, wherever in the file they are. */
function telling(bytes: Buffer): Buffer {
  let sample = "";
  for (const [words] of bytes.toString("latin1").matchAll(/[^\n\r]{1,4096}/g)) {
    if (/[\x80-\xff]/.test(words)) sample += `${words}\n`;
    if (sample.length > SAMPLE_LENGTH) break;
  }
  return Buffer.from(sample, "latin1");
}
