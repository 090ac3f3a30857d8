// biome-ignore-all lint/suspicious/noControlCharactersInRegex: signatures are binary

type Format =
  | "image"
  | "PDF"
  | "document or archive"
  | "other archive"
  | "mail"
  | "old Office file"
  | "audio"
  | "video"
  | "text";

/** The first that matches counts. Those that could open a text also ask for a byte that no text has. */
const SIGNATURES: [Format, RegExp][] = [
  ["image", /^(\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP|II\*\0|MM\0\*)/s],
  ["image", /^\0.{3}ftyp(hei[cx]|hev[cx]|mif1|msf1|avi[fs])/s],
  ["PDF", /^(\xef\xbb\xbf)?\s*%PDF-/],
  ["document or archive", /^PK(\x03\x04|\x05\x06)/],
  ["other archive", /^(7z\xbc\xaf|Rar!\x1a\x07|\x1f\x8b\x08|\xfd7zXZ\0|\x28\xb5\x2f\xfd|.{257}ustar[ ]*\0)/s],
  ["old Office file", /^\xd0\xcf\x11\xe0/],
  ["audio", /^(ID3[\x02-\x04]|OggS\0|fLaC[\0\x80]|RIFF.{4}WAVE|FORM.{4}AIF[FC]|#!AMR(-WB)?\n|caff\0)/s],
];
const CONTAINER = /^(\0.{3}ftyp|\x1a\x45\xdf\xa3)/s;
/** A video track's handler in MP4, or its codec in WebM. */
const VIDEO_TRACK = /hdlr\0{4}(\0{4})?vide|hdlr\0{4}mhlrvide|V_(VP[89]|AV1|MPEG)/;
/** A bare MP3 or AAC frame. 0xFE is left out, as it makes UTF-16's mark. */
const AUDIO_FRAME = /^\xff[\xe2\xe3\xf1-\xf3\xf9-\xfb].*[\0-\x08]/s;

const MAIL_HEADER_BYTES = 100_000;

/** Goes by the bytes: names and declared types are often wrong. What nothing claims may be text. */
export function formatOf(bytes: Buffer): Format {
  const head = bytes.toString("latin1", 0, 512);
  if (CONTAINER.test(head) && !SIGNATURES.some(([, signature]) => signature.test(head))) {
    return VIDEO_TRACK.test(bytes.toString("latin1")) ? "video" : "audio";
  }
  if (AUDIO_FRAME.test(head)) return "audio";
  return SIGNATURES.find(([, signature]) => signature.test(head))?.[0] ?? (isMail(bytes) ? "mail" : "text");
}

/** A note that merely opens with "From:" reads as well as it stands, so a header that only programs write is asked for. */
function isMail(bytes: Buffer): boolean {
  const opening = bytes.toString("latin1", 0, MAIL_HEADER_BYTES).replaceAll("\0", "");
  const [header = ""] = opening
    .replace(/^[\xef\xbb\xbf\xfe\xff\s]*(From .*\r?\n)?/, "")
    .split(/\r?\n\r?\n|\r\r/, 1);
  return (
    /^[\w-]+:/.test(header) &&
    /^(From|To|Subject|Received):/im.test(header) &&
    /^(MIME-Version|Content-Transfer-Encoding):|^Content-Type: *(multipart|text)\/|=\?[\w-]+\?[bq]\?/im.test(
      header,
    )
  );
}
