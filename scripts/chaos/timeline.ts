import { createWriteStream } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { MongoClient } from "mongodb";
import type { ChatStandIn } from "../../test/stand-ins/chat.js";
import { brief } from "./answers.js";
import { readWrites } from "./oplog.js";

const LONGEST_STRING = 200;

/** All that happened in a run, in one file in order of time: no run can be repeated, so a fault is traced from this. */
export class Timeline {
  private readonly entries: { at: number; line: string }[] = [];

  add(source: string, what: unknown, at = Date.now()): void {
    const json = JSON.stringify(what, (_, value) =>
      typeof value === "string" ? brief(value).slice(0, LONGEST_STRING) : value,
    );
    this.entries.push({ at, line: `${new Date(at).toISOString()} ${source} ${json}\n` });
  }

  addLog(role: string, log: string): void {
    for (const line of log.match(/^\{.*\}$/gm) ?? []) {
      const { time, hostname: _, ...entry } = JSON.parse(line);
      this.add(role, entry, Date.parse(time));
    }
  }

  addCalls({ calls, injected }: ChatStandIn): void {
    const faults = new Map(injected.map(({ call, fault }) => [call, fault]));
    for (const call of calls) {
      const { at, ...rest } = call;
      this.add("chat", { fault: faults.get(call), ...rest }, at);
    }
  }

  async addWrites(client: MongoClient): Promise<void> {
    const namespaces = ["requests", "messages", "conversations"].map((name) => `chaos.${name}`);
    for await (const entry of readWrites(client, namespaces))
      this.add(entry.ns, { op: entry.op, ...entry.o2, ...(entry.o.diff ?? entry.o) }, +entry.wall);
  }

  /** Returns the file's path. */
  async save(): Promise<string> {
    const path = join(await mkdtemp(join(tmpdir(), "quorum-chaos-")), "timeline.log");
    const lines = this.entries.sort((a, b) => a.at - b.at).map(({ line }) => line);
    await pipeline(lines, createWriteStream(path));
    return path;
  }
}
