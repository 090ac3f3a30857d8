import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import { odditiesIn, type Script } from "./code-page.js";

interface NameCodePage {
  name: string;
  script: Script;
  /** What its names seldom have. */
  rare: RegExp;
  /** Set where nearly any bytes make letters, but those in common use lie in the range of EUC. */
  extendsEuc?: boolean;
}

const EUC_LETTER = /[\xa1-\xf7][\xa1-\xfe]/g;

/** What Windows writes a zip's names in, likeliest first. chardet knows few of them, and needs longer texts. */
const CODE_PAGES: NameCodePage[] = [
  { name: "CP850", script: "latin", rare: /[^ -~\p{L}°§]|\P{ASCII}{3}/gu },
  { name: "CP866", script: "alphabet", rare: /[^ -~\p{L}№]/gu },
  { name: "Shift_JIS", script: "cjk", rare: /[^ -~\p{L}\p{P}\p{N}\s]/gu },
  { name: "CP949", script: "cjk", rare: /[^ -~\p{Script=Hangul}]/gu, extendsEuc: true },
  { name: "GB18030", script: "cjk", rare: /[^ -~\p{Script=Han}\p{P}]/gu, extendsEuc: true },
  { name: "Big5", script: "cjk", rare: /[^ -~\p{Script=Han}\p{P}]/gu },
];

/**
 * Reads the names that do not say how they are encoded, given as Latin-1. macOS writes them in UTF-8, and Windows
 * in its code page, which is guessed for each name: among equals, the one that suits the whole archive best.
 */
export function readNames(undeclared: string[]): { names: Map<string, string>; guessed: string[] } {
  const bytesOf = (name: string): Buffer => Buffer.from(name, "latin1");
  const legacy = undeclared.filter((name) => !isUtf8(bytesOf(name)));
  const all = bytesOf(legacy.join(" "));
  const likeliest = legacy.length > 0 ? leastOddFirst(all, CODE_PAGES) : [];
  const names = new Map(undeclared.map((name) => [name, bytesOf(name).toString()]));
  for (const name of legacy) names.set(name, leastOddFirst(bytesOf(name), likeliest)[0]?.text ?? name);
  return { names, guessed: legacy.map((name) => names.get(name) ?? name) };
}

function leastOddFirst(bytes: Buffer, codePages: NameCodePage[]): (NameCodePage & { text: string })[] {
  const pastEuc = bytes.toString("latin1").replace(EUC_LETTER, "").replace(/[ -~]/g, "").length;
  return codePages
    .map((codePage) => {
      const { name, script, rare, extendsEuc } = codePage;
      const text = iconv.decode(bytes, name);
      const oddities =
        odditiesIn(text, script) + (text.match(rare)?.length ?? 0) + (extendsEuc ? pastEuc : 0);
      return { ...codePage, text, oddities };
    })
    .sort((a, b) => a.oddities - b.oddities);
}
