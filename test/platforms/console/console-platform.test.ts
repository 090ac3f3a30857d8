import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import type { InboundRequest } from "../../../src/domain/inbound.js";
import { CONSOLE_PLACE, ConsolePlatform } from "../../../src/platforms/console/console-platform.js";
import type { Card, Reply } from "../../../src/platforms/platform.js";

beforeEach(() => {
  vi.stubEnv("TERM", "xterm");
  vi.stubEnv("NO_COLOR", "");
  return () => vi.unstubAllEnvs();
});

const button = (label: string, id = label) => ({ label, id });

function open({ terminal = false } = {}) {
  const [input, output, errorOutput] = [0, 1, 2].map(() =>
    Object.assign(new PassThrough(), { isTTY: terminal }),
  );
  const session = { greeting: async () => "Welcome.", idle: () => chat.work };
  const platform = new ConsolePlatform({ input, output, errorOutput, session });
  const chat = {
    input,
    output,
    platform,
    out: "",
    err: "",
    work: Promise.resolve(),
    requests: [] as InboundRequest[],
    heard: () =>
      chat.requests.map((r) =>
        r.type === "message" ? r.text : r.type === "command" ? r.line : `[${r.buttonId}]`,
      ),
    post: (card: Card) => platform.post(CONSOLE_PLACE, card, "tag"),
    edit: (id: string, card: Card) => platform.edit(CONSOLE_PLACE, id, card),
    reply: (kind: Reply["kind"], card: Card) => platform.reply(chat.requests[0], { kind, cards: [card] }),
    /** `first` is the core's response to the first request. */
    start: (first: () => unknown = () => {}) =>
      platform.start({
        suggestModels: async () => [],
        async receive(event) {
          if (chat.requests.push(event as InboundRequest) === 1) await first();
        },
      }),
    async pipe(text: string | Buffer, first?: () => unknown) {
      input.end(text);
      await chat.start(first);
      await platform.finished;
    },
    /** Keeps the core busy until the function it returns is called. */
    hold() {
      let release = () => {};
      chat.work = new Promise((resolve) => {
        release = resolve;
      });
      return release;
    },
  };
  output.on("data", (data) => {
    chat.out += data;
  });
  errorOutput.on("data", (data) => {
    chat.err += data;
  });
  onTestFinished(() => platform.stop());
  return chat;
}

describe("piped input", () => {
  it.each(["utf8", "utf16le"] as const)("is read from %s with a mark and CRLF", async (encoding) => {
    const chat = open();
    await chat.pipe(Buffer.from("\uFEFF/help\r\n\r\nCafé \\\r\nau lait\r\nlast", encoding));
    expect(chat.heard()).toEqual(["/help", "Café \nau lait", "last"]);
    expect(chat.requests.map(({ type }) => type)).toEqual(["command", "message", "message"]);
    expect(chat.out).toBe("> /help\n\n> Café \n> au lait\n\n> last\n");
  });

  it("runs each line to its end before the next, and stops at /exit", async () => {
    const chat = open();
    let release = () => {};
    const done = chat.pipe("one\ntwo\n/EXIT\nthree\n", () => {
      release = chat.hold();
    });
    await expect.poll(chat.heard).toEqual(["one"]);
    release();
    await done;
    expect(chat.heard()).toEqual(["one", "two"]);
  });

  it("ends quietly when the output is closed", async () => {
    const chat = open();
    await chat.start();
    chat.output.destroy(Object.assign(new Error("write EPIPE"), { code: "EPIPE" }));
    await chat.platform.finished;
    await chat.post({ body: "Too late" });
    expect(chat.out + chat.err).toBe("");
  });

  it("takes SIGINT as a request to stop, and a second one as the end", async () => {
    const chat = open();
    const done = chat.pipe("one\ntwo\n", () => void chat.hold());
    await expect.poll(chat.heard).toEqual(["one"]);
    const interrupt = process.listeners("SIGINT").at(-1);
    interrupt?.("SIGINT");
    interrupt?.("SIGINT");
    await done;
    expect(chat.heard()).toEqual(["one", "/quorum stop"]);
    expect(process.listeners("SIGINT")).not.toContain(interrupt);
  });
});

describe("cards", () => {
  it("stream one at a time, in order", async () => {
    const chat = open();
    const a = await chat.post({ heading: "A", body: "", notes: ["Thinking"], live: true });
    const b = await chat.post({ heading: "B", body: "Bee", live: true });
    await chat.edit(a, { heading: "A", body: "", notes: ["Thinking"], live: true });
    await chat.edit(a, { heading: "A", body: "One ", live: true });
    await chat.edit(b, { heading: "B", body: "Bee line", notes: ["2 s"] });
    await chat.reply("receipt", { body: "Noted." });
    expect(chat.out).toBe("A\nOne");
    await chat.edit(a, { heading: "A", body: "One two", notes: ["1 s"] });
    expect(chat.out).toBe("A\nOne two\n1 s\nNoted.\n\nB\nBee line\n2 s\n");
    expect(chat.err).toBe("A: Thinking\n");
  });

  it("start afresh when the body is replaced, or goes live again", async () => {
    const chat = open();
    const id = await chat.post({ heading: "A", body: "Half", live: true });
    await chat.edit(id, { heading: "A", body: "It failed." });
    await chat.edit(id, { heading: "A", body: "", live: true });
    await chat.edit(id, { heading: "A", body: "Whole" });
    expect(chat.out).toBe("A\nHalf\n\nA\nIt failed.\n\nA\nWhole\n");
  });

  it("show only what changed once they are finished", async () => {
    const chat = open();
    const body = "First\nSecond";
    await chat.edit("from-an-earlier-run", { heading: "A", body, notes: ["1 s"] });
    for (const card of [
      { heading: "A", body, notes: ["1 s"], buttons: [button("Retry")] },
      { heading: "A · gpt", body, notes: ["1 s", "$0.01"] },
      { heading: "A · gpt", body: "Merged below." },
      { heading: "A · gpt", body },
    ]) {
      await chat.edit("from-an-earlier-run", card);
    }
    expect(chat.out).toBe("A\nFirst\nSecond\n1 s\nA · gpt: $0.01\nA · gpt: Merged below.\n");
  });

  it("lose their escape sequences, also those split between edits", async () => {
    const chat = open();
    const id = await chat.post({ heading: "A\x1b]0;title\x07\nB", body: "x\x1b[3", live: true });
    await chat.edit(id, { heading: "A B", body: "x\x1b[31my\r\b\x9b2J\tz", notes: ["\x1bcnote"] });
    expect(chat.out).toBe("A B\nxy\tz\nnote\n");
  });

  it("go to the error output if they are errors", async () => {
    const chat = open();
    await chat.pipe("/nope\n", () => chat.reply("error", { body: "No such command." }));
    expect([chat.out, chat.err]).toEqual(["> /nope\n", "No such command.\n"]);
  });

  it("save their file in the current directory, over no other", async () => {
    const directory = await mkdtemp(join(tmpdir(), "quorum-console-"));
    const cwd = vi.spyOn(process, "cwd").mockReturnValue(directory);
    onTestFinished(() => {
      cwd.mockRestore();
      return rm(directory, { recursive: true });
    });
    const chat = open();
    await chat.post({ body: "", file: { name: "notes/chat.md", content: "first" } });
    await chat.reply("private", { body: "", file: { name: "chat.md", content: "second" } });
    expect(await readFile(join(directory, "chat.md"), "utf8")).toBe("first");
    expect(await readFile(join(directory, "chat-2.md"), "utf8")).toBe("second");
    expect(chat.out).toContain(`Saved to ${join(directory, "chat-2.md")}`);
  });
});

describe("buttons", () => {
  async function compare(lines: string) {
    const chat = open();
    await chat.pipe(`/compare Why?\n${lines}`, async () => {
      await chat.post({ heading: "A", body: "a", buttons: [button("Show original", "show-a")] });
      await chat.post({ heading: "B", body: "b", buttons: [button("Show original", "show-b")] });
      await chat.post({ body: "Vote", buttons: [button("Consolidate"), button("Vote A")] });
      await chat.post({ body: "Still going", live: true, buttons: [button("Stop")] });
    });
    return chat;
  }

  it("are pressed by number or label, while commands stay commands", async () => {
    const chat = await compare("/3\n/VOTE  a\n/consolidate\n/show original b\n");
    expect(chat.out).toContain("\n/1 Show original (A)  /2 Show original (B)  /3 Consolidate  /4 Vote A\n");
    expect(chat.heard().slice(1)).toEqual(["[Consolidate]", "[Vote A]", "/consolidate", "[show-b]"]);
  });

  it("of a reply are numbered before those of a message that changed with it", async () => {
    const chat = open();
    await chat.pipe("/anything\n", async () => {
      await chat.post({ body: "Result", buttons: [button("Make default")] });
      await chat.reply("private", { body: "Next pair", buttons: [button("Tie")] });
    });
    expect(chat.out).toContain("/1 Tie  /2 Make default");
  });

  it("are not pressed on a guess", async () => {
    const chat = await compare("/show original\n/9\n");
    expect(chat.out).toContain("Which one?\n/1 Show original (A)  /2 Show original (B)\n");
    expect(chat.err).toBe("There is no shortcut /9. The last is /4.\n");
    expect(chat.heard()).toHaveLength(1);
  });
});

describe("a terminal", () => {
  async function prompted(first?: (chat: ReturnType<typeof open>) => unknown) {
    const chat = open({ terminal: true });
    await chat.start(() => first?.(chat));
    await expect.poll(() => chat.out).toMatch(/Welcome\..*> /s);
    return chat;
  }

  it("has colour unless NO_COLOR is set", async () => {
    const chat = await prompted();
    await chat.post({ heading: "Bright", body: "" });
    vi.stubEnv("NO_COLOR", "1");
    await chat.post({ heading: "Dull", body: "" });
    expect(chat.out).toContain("Bright\x1b[0m\n");
    expect(chat.out).toContain("Dull\n");
  });

  it("renders streams, replies and notes, and breaks no price", async () => {
    vi.stubEnv("NO_COLOR", "1");
    const chat = await prompted();
    Object.assign(chat.output, { columns: 20 });
    const id = await chat.post({ heading: "A", body: "One **two thr", live: true });
    expect(chat.out).toMatch(/A\nOne$/);
    await chat.edit(id, {
      heading: "A",
      body: "One **two three** four five",
      notes: ["12 tokens, 1.5 s · $0.00"],
    });
    await chat.reply("private", { body: "- `/help`" });
    expect(chat.out).toContain("A\nOne two three four\nfive\n12 tokens, 1.5 s ·\n$0.00\n");
    expect(chat.out).toContain("• /help\n");
  });

  it("shows Reveal as a table", async () => {
    const notes = ["Hidden"];
    const chat = await prompted(async (busy) => {
      await busy.edit("a", { heading: "Answer A", body: "a", notes });
      await busy.edit("b", { heading: "Answer B", body: "b", notes });
      await busy.edit("b", { heading: "B · longer", body: "b", notes: ["Cut.", "longer · 12 s · $0.10"] });
      await busy.edit("a", { heading: "A · gpt", body: "a", notes: ["gpt · 1 s · $0.00"] });
    });
    vi.stubEnv("NO_COLOR", "1");
    chat.input.write("/reveal\r");
    await expect
      .poll(() => chat.out)
      .toContain("\nA  gpt     1 s   $0.00\nB  longer  12 s  $0.10\nB: Cut.\n");
  });

  it("takes a paste as one message", async () => {
    const chat = await prompted();
    chat.input.write("\x1b[200~one\r/two\x1b[201~ three\r\x04");
    await chat.platform.finished;
    expect(chat.heard()).toEqual(["one\n/two three"]);
  });

  it.each(["/stop\r", "\x03"])("stops running work at once on %j", async (keys) => {
    const chat = await prompted((busy) => void busy.hold());
    chat.input.write("one\r");
    await expect.poll(chat.heard).toEqual(["one"]);
    chat.input.write(keys);
    await expect.poll(chat.heard).toEqual(["one", "/quorum stop"]);
    expect(chat.platform.connected).toBe(true);
  });

  it("clears a half-typed line on Ctrl-C, and leaves on another", async () => {
    const chat = await prompted();
    chat.input.write("half\x03");
    await expect.poll(() => chat.out).toContain("half");
    expect(chat.platform.connected).toBe(true);
    chat.input.write("\x03");
    await chat.platform.finished;
    expect(chat.heard()).toEqual([]);
  });
});
