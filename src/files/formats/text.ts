import iconv from "iconv-lite";
import { decodeText } from "../../support/decode-text.js";
import { guessCodePage } from "./code-page.js";
import { type Extract, Unreadable } from "./extract.js";

/** What programs declare when they do not know, so a sure guess beats it. As in browsers, each means the last. */
const WESTERN = /^(iso-8859-1|latin1|windows-1252)$/i;

/** `declared` counts only for bytes that are not Unicode: servers often name a charset that they do not send. */
export function readText(bytes: Buffer, declared?: string): Extract {
  // It has seven bits, so it would pass for UTF-8, and iconv-lite does not know it.
  if (/^(cs)?iso-?2022-?jp/i.test(declared ?? "") && bytes.includes("\x1b$"))
    return readText(Buffer.from(new TextDecoder("iso-2022-jp").decode(bytes)));
  let doubt: string | undefined;
  const text = decodeText(bytes, (legacy) => {
    const isWestern = WESTERN.test(declared ?? "");
    if (declared && !isWestern && !/^(utf|us-ascii)/i.test(declared) && iconv.encodingExists(declared))
      return iconv.decode(legacy, declared);
    const { name, language, sure } = guessCodePage(legacy);
    if (isWestern && !sure) return iconv.decode(legacy, "windows-1252");
    if (!sure) doubt = `I guessed that it is in ${name} (${language}). If it reads wrong, save it as UTF-8`;
    return iconv.decode(legacy, name);
  });
  if (text === null) {
    throw new Unreadable(
      "it is not text, a PDF, an image, audio, an office document, a mail or a zip archive",
    );
  }
  return { text, caveats: doubt ? [doubt] : [] };
}
