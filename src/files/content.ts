import type { Shape } from "../domain/picture.js";
import type { Image } from "../domain/prompt.js";

/**
 * What a shared file or link contains, in a form that can be given to a model. Files are parsed in child
 * processes ("reader processes"), one task at a time, under limits on time and memory.
 */
export type FileContent =
  | {
      kind: "text";
      /** The extracted text. It may be empty, as for a scanned PDF. */
      text: string;
      tokens: number;
      /**
       * Warnings for the user, such as that the end is left out or which encoding was guessed. Each completes
       * the sentence "NAME: …".
       */
      caveats: string[];
      parts?: FilePart[];
    }
  | { kind: "image"; mediaType: string; data: Uint8Array; caveats: string[] }
  | { kind: "audio"; data: Uint8Array }
  /** A file that could not be read. `why` completes the sentence "Left out NAME: …". */
  | { kind: "unreadable"; why: string };

/** A mail's attachment, a document in an archive, or a scanned page. */
export interface FilePart {
  name: string;
  content: FileContent;
}

/** A file inside a mail or an archive, before it has been read. */
export interface InnerFile {
  name: string;
  bytes: Uint8Array;
  charset?: string;
}

/**
 * The parts of a file that remain to be read. Each gets a separate task, so that one part which exceeds the
 * time or memory limit does not lose the others.
 */
export interface PendingParts {
  files?: InnerFile[];
  /** The PDF pages to render as images, counted from 1. */
  scannedPages?: number[];
  /**
   * The length of the text on each page of a PDF. Set if some pages have so little text that a further task
   * must check them for scans and drawings.
   */
  textLengths?: number[];
}

/** The result of one `ReadTask`: what the task read, and what it left for further tasks. */
export type ReadResult = FileContent & { pending?: PendingParts };

/** The origin of a downloaded HTML page. */
export interface WebPageSource {
  url: string;
}

/** A request to a reader process to read a file, or to do one step of reading a PDF. */
export interface ReadTask {
  bytes: Uint8Array;
  /** If set, a text file is treated as HTML, and its main text is returned as Markdown. */
  page?: WebPageSource;
  /** The charset that a server declared for a link, or a mail for its attachment. */
  charset?: string;
  /**
   * If set, the task only finds which pages of the PDF need to be rendered as images, and returns them in
   * `pending.scannedPages`. Holds the length of the text on each page.
   */
  textLengths?: number[];
  /** If set, the task only renders this page of the PDF as an image. Pages are counted from 1. */
  scannedPage?: number;
  /**
   * Set for a file two levels deep, such as one in a zip in a mail. Mails and archives that deep are not
   * opened.
   */
  isNested?: boolean;
}

/** The two stored versions of a picture that a model generated. */
export interface PictureCopies {
  /**
   * The picture as the model sent it, converted only if the chat platforms would reject its size or format.
   */
  original: Image;
  /**
   * A JPEG of a standard size without metadata, for comparisons in which voters must not know which model
   * made which picture.
   */
  bare: Image;
}

/** A request to a reader process to make the stored versions of a generated picture. */
export interface PictureTask {
  /** The picture as the image model sent it. */
  drawn: Uint8Array;
  /**
   * The named shape, or the bytes of another image, whose proportions the `bare` copy is cropped to. If
   * unset, the proportions are kept.
   */
  cropTo?: Shape | Uint8Array;
}

/** A request to a reader process to read a file as a list of questions. */
export interface QuestionsTask {
  questionFile: Uint8Array;
  /** The file's name. Only its ending can tell a CSV file without a header from lines of prose. */
  name: string;
}

/** The questions of a file, in its order and without repeats. */
export interface QuestionList {
  questions: string[];
  /** What was chosen, guessed or left out in reading. Each completes the sentence "NAME: …". */
  caveats: string[];
}
