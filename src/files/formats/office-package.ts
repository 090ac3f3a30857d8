import { posix } from "node:path";
import { DOMParser, type Element } from "@xmldom/xmldom";
import { strFromU8, unzipSync } from "fflate";
import { MAX_UNZIPPED_MEGABYTES } from "../limits.js";
import { Unreadable } from "./extract.js";

/** The zip of XML parts that a Word, Excel or PowerPoint file is. */
export class OfficePackage {
  readonly names: string[] = [];

  constructor(readonly bytes: Buffer) {
    let size = 0;
    unzipSync(bytes, {
      filter: ({ name, originalSize }) => {
        this.names.push(name);
        size += originalSize;
        return false;
      },
    });
    // A zip that lies about its sizes meets the limit on memory instead.
    if (size > MAX_UNZIPPED_MEGABYTES * 1024 * 1024) {
      throw new Unreadable(`it unzips to more than ${MAX_UNZIPPED_MEGABYTES} MB`);
    }
  }

  has(pattern: RegExp): boolean {
    return this.names.some((name) => pattern.test(name));
  }

  /** Empty if there is no such part. */
  text(path: string): string {
    const part = unzipSync(this.bytes, { filter: ({ name }) => name === path })[path];
    return part ? strFromU8(part) : "";
  }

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
