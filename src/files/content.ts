import type { Shape } from "../domain/picture.js";
import type { Image } from "../domain/prompt.js";

export type FileContent =
  | {
      kind: "text";
      /** May be empty, as for a scan. */
      text: string;
      tokens: number;
      /** Each completes "NAME: …", such as that its end is left out, or which code page was guessed. */
      caveats: string[];
      parts?: FilePart[];
    }
  | { kind: "image"; mediaType: string; data: Uint8Array; caveats: string[] }
  | { kind: "audio"; data: Uint8Array }
  /** `why` completes "Left out NAME: …". */
  | { kind: "unreadable"; why: string };

/** A mail's attachment, a document in an archive, or a scanned page. */
export interface FilePart {
  name: string;
  content: FileContent;
}

export interface InnerFile {
  name: string;
  bytes: Uint8Array;
  charset?: string;
}

/** What a file holds that is read by a task of its own, so that one heavy part cannot cost the rest. */
export interface Unopened {
  files?: InnerFile[];
  scannedPages?: number[];
  /** Of each page of a PDF. Set if some have so few words that they are to be surveyed. */
  textLengths?: number[];
}

/** What one task makes of a file. */
export type ReadResult = FileContent & { unopened?: Unopened };

/** Where an HTML page came from. */
export interface Page {
  url: string;
}

export interface ReadTask {
  bytes: Uint8Array;
  /** With it, text is taken for HTML, and gives the page's main text as Markdown. */
  page?: Page;
  /** What a server declares for a link, or a mail for its attachment. */
  charset?: string;
  /** With them, a PDF is surveyed for the pages to draw. */
  textLengths?: number[];
  /** With it, that page of a PDF is drawn. */
  scannedPage?: number;
  /** Set for a part of a part, whose own parts are not opened. */
  nested?: boolean;
}

/** What is kept of a picture that a model drew. */
export interface Copies {
  /** As the model sent it, unless the platforms would not take that. */
  original: Image;
  /** In one format, at a usual size and without metadata, so that nothing but its look tells who drew it. */
  bare: Image;
}

export interface PictureTask {
  drawn: Uint8Array;
  /** The shape, or the image, whose proportions the bare copy is to have. Unset, it keeps its own. */
  like?: Shape | Uint8Array;
}
