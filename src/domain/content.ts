import { clip } from "../support/text.js";
import type { Person } from "./place.js";

export interface SharedFile {
  /** The platform's own, by which an edit shows that the file is gone. */
  id?: string;
  name: string;
  mediaType: string;
  size: number;
  url: string;
  /** Set for a recorded clip. `transcript` is the platform's own, and only if it is whole. */
  voice?: { transcript?: string };
}

const INSET_LABELS = {
  title: "Title",
  forward: "Forwarded message",
  preview: "Preview",
  table: "Table",
  alert: "Card",
  poll: "Poll",
} as const;
export const INSET_KINDS: string[] = Object.keys(INSET_LABELS);

/** Something that a message shows beside its author's own words. */
export interface Inset {
  kind: keyof typeof INSET_LABELS;
  /** Who wrote what is forwarded or previewed. */
  author?: string;
  /** All its words and addresses. */
  text: string;
  files?: SharedFile[];
}

/** Something that people can see and a model cannot be given. It reads "Left out WHAT: WHY." */
export interface Gap {
  what: string;
  why: string;
}

/**
 * All that a message shows, whether it arrives live, as an edit or from history. Text is as the person meant
 * it: entities decoded, mentions as `@name`, the bot's own mention removed.
 */
export interface Content {
  /** The author's own words. Only these can be a command, or name a link to fetch. */
  text: string;
  files: SharedFile[];
  insets?: Inset[];
  gaps?: Gap[];
}

/** Another message of the same channel or thread. */
export interface Quoted extends Content {
  messageId: string;
  user: Person;
  /** Set if Quorum wrote it. */
  own?: boolean;
}

export const leftOutNote = (what: string, why: string): string => `Left out ${clip(what, 80)}: ${why}.`;

export const gapNotes = ({ gaps = [] }: Pick<Content, "gaps">): string[] =>
  gaps.map(({ what, why }) => leftOutNote(what, why));

export const allFiles = ({ files, insets = [] }: Content): SharedFile[] => [
  ...files,
  ...insets.flatMap((inset) => inset.files ?? []),
];

export const isEmpty = ({ text, files, insets = [], gaps = [] }: Content): boolean =>
  !text.trim() && files.length + insets.length + gaps.length === 0;

/** As it is stored, searched, exported and given to models. */
export function writeContent({ text, insets = [] }: Pick<Content, "text" | "insets">): string {
  const written = insets.map(({ kind, author, text, files = [] }) => {
    const from = author ? `, from ${clip(author, 80)}` : "";
    const attached = files.length > 0 ? `, with ${files.map(({ name }) => clip(name, 80)).join(", ")}` : "";
    return `[${INSET_LABELS[kind]}${from}${attached}]\n${text}`.trimEnd();
  });
  return [text, ...written].filter(Boolean).join("\n\n");
}

const TITLE_LENGTH = 80;
const FENCED = /(`{3,}|~{3,})[\s\S]*?(?:\1|$)/g;

/** What a conversation is called: a post's title, else the prose around any pasted code, else whatever there is. */
export function titleOf({ text, insets = [], files = [] }: Pick<Content, "text"> & Partial<Content>): string {
  const candidates = [
    insets.find(({ kind }) => kind === "title")?.text,
    text.replace(FENCED, " "),
    text.replace(/`{3,}\w*|~{3,}\w*/g, " "),
    insets[0]?.text,
    files[0]?.name,
  ];
  return clip(candidates.find((candidate) => candidate?.trim()) ?? "", TITLE_LENGTH);
}
