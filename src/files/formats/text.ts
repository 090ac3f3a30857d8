import iconv from "iconv-lite";
import { decodeText } from "../../support/decode-text.js";
import { guessCodePage } from "./code-page.js";
import { type Extract, Unreadable } from "./extract.js";

/** `declared` counts only for bytes that are not Unicode: servers often name a charset that they do not send. */
export function readText(bytes: Buffer, declared?: string): Extract {
  // It has seven bits, so it would pass for UTF-8, and iconv-lite does not know it.
  if (/^(cs)?iso-?2022-?jp/i.test(declared ?? "") && bytes.includes("\x1b$"))
    return readText(Buffer.from(new TextDecoder("iso-2022-jp").decode(bytes)));
  let doubt: string | undefined;
  const text = decodeText(bytes, (legacy) => {
    if (declared && !/^(utf|us-ascii)/i.test(declared) && iconv.encodingExists(declared)) {
      // As in browsers, Latin-1 means its Windows extension.
      return iconv.decode(legacy, /^(iso-8859-1|latin1)$/i.test(declared) ? "windows-1252" : declared);
    }
    const { name, language, sure } = guessCodePage(legacy);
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
