// biome-ignore-all lint/suspicious/noControlCharactersInRegex: signatures are binary

type Format = "image" | "PDF" | "document" | "old Office file" | "audio" | "video" | "text";

/** The first that matches counts. Those that could open a text also ask for a byte that no text has. */
const SIGNATURES: [Format, RegExp][] = [
  ["image", /^(\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP|II\*\0|MM\0\*)/s],
  ["image", /^\0.{3}ftyp(hei[cx]|hev[cx]|mif1|msf1|avi[fs])/s],
  ["PDF", /^(\xef\xbb\xbf)?\s*%PDF-/],
  ["document", /^PK\x03\x04/],
  ["old Office file", /^\xd0\xcf\x11\xe0/],
  ["audio", /^(ID3[\x02-\x04]|OggS\0|fLaC[\0\x80]|RIFF.{4}WAVE|FORM.{4}AIF[FC]|#!AMR(-WB)?\n|caff\0)/s],
];
const CONTAINER = /^(\0.{3}ftyp|\x1a\x45\xdf\xa3)/s;
/** A video track's handler in MP4, or its codec in WebM. */
const VIDEO_TRACK = /hdlr\0{4}(\0{4})?vide|hdlr\0{4}mhlrvide|V_(VP[89]|AV1|MPEG)/;
/** A bare MP3 or AAC frame. 0xFE is left out, as it makes UTF-16's mark. */
const AUDIO_FRAME = /^\xff[\xe2\xe3\xf1-\xf3\xf9-\xfb].*[\0-\x08]/s;

/** Goes by the bytes: names and declared types are often wrong. What nothing claims may be text. */
export function formatOf(bytes: Buffer): Format {
  const head = bytes.toString("latin1", 0, 256);
  if (CONTAINER.test(head) && !SIGNATURES.some(([, signature]) => signature.test(head))) {
    return VIDEO_TRACK.test(bytes.toString("latin1")) ? "video" : "audio";
  }
  if (AUDIO_FRAME.test(head)) return "audio";
  return SIGNATURES.find(([, signature]) => signature.test(head))?.[0] ?? "text";
}
