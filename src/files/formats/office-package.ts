import { posix } from "node:path";
import { DOMParser, type Element } from "@xmldom/xmldom";
import { Zip } from "./zip.js";

/** The zip of XML parts that a Word, Excel or PowerPoint file is. */
export class OfficePackage extends Zip {
  xml(path: string): Element {
    const root = new DOMParser().parseFromString(this.text(path), "text/xml").documentElement;
    if (!root) throw new Error(`${path} is empty`);
    return root;
  }

  /** The parts that one part points to. */
  related(path: string): { id: string; type: string; path: string }[] {
    const folder = posix.dirname(path);
    const list = `${folder}/_rels/${posix.basename(path)}.rels`;
    if (!this.names.includes(list)) return [];
    return descendants(this.xml(list), "Relationship").map((link) => ({
      id: link.getAttribute("Id") ?? "",
      type: posix.basename(link.getAttribute("Type") ?? ""),
      path: posix.resolve("/", folder, link.getAttribute("Target") ?? "").slice(1),
    }));
  }
}

export const descendants = (parent: Element, localName: string): Element[] =>
  Array.from(parent.getElementsByTagNameNS("*", localName));

export const isTrue = (attribute: string | null | undefined): boolean => /^(1|true)$/.test(attribute ?? "");
