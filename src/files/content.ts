export type FileContent =
  | {
      kind: "text";
      text: string;
      tokens: number;
      /** Each completes "NAME: …", such as that its end is left out, or which code page was guessed. */
      caveats: string[];
    }
  | { kind: "image"; mediaType: string; data: Uint8Array; caveats: string[] }
  | { kind: "audio" }
  /** `why` completes "Left out NAME: …". */
  | { kind: "unreadable"; why: string };

/** Where an HTML page came from, and the charset that its server declared. */
export interface Page {
  url: string;
  charset?: string;
}
