/** A quote or a list item. */
export interface Container {
  /** What its first line starts with. */
  marker: string;
  /** What its other lines start with. */
  indent: string;
  /** Shared by the items of one list. */
  group: object;
}

export interface Cell {
  text: string;
  /** In columns of a fixed-width font. */
  width: number;
}

export interface Nesting {
  /** Outermost first. */
  containers: Container[];
  /** How many of the innermost containers begin with this block. */
  openedCount: number;
}

/** `lines` are without the containers' prefixes, and without the fences or header that every part repeats. */
export type Block = Nesting & { lines: string[] } & (
    | { kind: "blank" | "rule" | "indented" }
    /** One entry in `lines`, line breaks included, because a link or inline code may span them. */
    | { kind: "paragraph" | "heading" }
    | { kind: "code"; open: string; close: string }
    | { kind: "table"; header: string; delimiter: string }
    /** A table shown in a code fence. */
    | { kind: "grid"; header: Cell[]; rows: Cell[][]; alignRight: boolean[] }
  );

export type BlockOf<Kind extends Block["kind"]> = Block & { kind: Kind };

export const isProse = (block: Block): boolean => block.kind === "paragraph" || block.kind === "heading";
