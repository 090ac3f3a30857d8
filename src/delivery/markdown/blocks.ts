/** A Markdown block quote or list item, which holds other blocks. */
export interface Container {
  /** The prefix of the container's first line, such as `- ` or `> `. */
  marker: string;
  /** The prefix of the container's later lines. */
  indent: string;
  /** An object that the items of one list share. Only its identity matters. */
  group: object;
}

export interface Cell {
  text: string;
  /** The text's display width, in columns of a fixed-width font. */
  width: number;
}

/** A block's position among quotes and list items. */
export interface Nesting {
  /** The containers that enclose the block, outermost first. */
  containers: Container[];
  /** How many of the innermost containers begin with this block. */
  openedCount: number;
}

/**
 * One Markdown block. `lines` excludes the containers' prefixes, and also a code block's fences and a table's
 * header, which are repeated in every message that the block is split across.
 */
export type Block = Nesting & { lines: string[] } & (
    | { kind: "blank" | "rule" | "indented" }
    /**
     * Prose is a single entry in `lines`, line breaks included, because a link or inline code may span lines.
     */
    | { kind: "paragraph" | "heading" }
    | { kind: "code"; open: string; close: string }
    | { kind: "table"; header: string; delimiter: string }
    /** A grid is a table drawn as aligned text in a code fence. */
    | { kind: "grid"; header: Cell[]; rows: Cell[][]; alignRight: boolean[] }
  );

export type BlockOf<Kind extends Block["kind"]> = Block & { kind: Kind };

export const isProse = (block: Block): boolean => block.kind === "paragraph" || block.kind === "heading";
