import { fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import sharp from "sharp";
import type { Attachment } from "../../test/stand-ins/chat.js";
import { type Rig, until } from "./rig.js";

const PROBE_MS = 20;
const BYSTANDER_MS = 1000;

function csv(index: number): Attachment {
  const row = (n: number): string =>
    `${n},depot ${(n * 7 + index) % 311},${(n * 37) % 9973}.50,"crate of ${n % 89} parts"\n`;
  let text = "id,place,amount,note\n";
  for (let n = 0; text.length < 10_000_000; n++) text += row(n);
  return { name: `stock-${index}.csv`, mediaType: "text/csv", bytes: Buffer.from(text) };
}

function pdf(pages: number): Attachment {
  const ids = Array.from({ length: pages }, (_, page) => 4 + 2 * page);
  const objects = ids.flatMap((id, page) => {
    const lines = Array.from(
      { length: 40 },
      (_, n) => `(Page ${page + 1}, clause ${n}: the supplier delivers in ${n + 2} days.) '`,
    );
    const stream = `BT /F1 10 Tf 14 TL 50 780 Td ${lines.join(" ")} ET`;
    return [
      `${id} 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents ${id + 1} 0 R/Resources<</Font<</F1 3 0 R>>>>>>endobj`,
      `${id + 1} 0 obj<</Length ${stream.length}>>stream\n${stream}\nendstream endobj`,
    ];
  });
  const text = [
    "%PDF-1.4",
    "1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj",
    `2 0 obj<</Type/Pages/Kids[${ids.map((id) => `${id} 0 R`).join(" ")}]/Count ${pages}>>endobj`,
    "3 0 obj<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>endobj",
    ...objects,
    "trailer<</Root 1 0 R>>",
  ].join("\n");
  return { name: "contract.pdf", mediaType: "application/pdf", bytes: Buffer.from(text) };
}

/** Twelve megapixels of coarse noise, which is about 4 MB and shrinks no better than a photo. */
async function photo(): Promise<Buffer> {
  const raw = { width: 1000, height: 750, channels: 3 } as const;
  const image = sharp(randomBytes(raw.width * raw.height * 3), { raw }).resize(4000, 3000);
  return image.jpeg({ quality: 72 }).toBuffer();
}

/** Of a process and its children. */
function residentMegabytes(pid: number | string): number {
  try {
    const own = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1] ?? 0) / 1024;
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
    return children.reduce((sum, child) => sum + residentMegabytes(child), own);
  } catch {
    // It ended between the two reads.
    return 0;
  }
}

async function watchHealth(rig: Rig): Promise<() => Promise<number>> {
  const watcher = fork(new URL("health.mjs", import.meta.url), [String(rig.port)], { execArgv: [] });
  await once(watcher, "message");
  return async () => {
    watcher.send("report");
    const [{ slowestMs }] = await once(watcher, "message");
    watcher.kill();
    return slowestMs;
  };
}

/** Three people's heavy work at once, while a fourth sends light commands and `/healthz` is watched. */
export async function heavyFiles(rig: Rig): Promise<string> {
  const { slack } = rig;
  const person = (admin = false) => ({
    user: slack.addUser({ name: "Asker", admin }),
    channel: slack.addChannel(),
  });
  const admin = person(true);
  for (const model of "abcd")
    slack.command({ ...admin, line: `/quorum admin models set lab:${model} context=1m vision=yes` });
  await until("the models", () => slack.privateReplies(admin.user).length === 4);
  const [sheets, contract, bytes] = [[1, 2, 3, 4, 5].map(csv), pdf(1500), await photo()];
  const photos = [1, 2, 3, 4, 5].map((n) => ({ name: `${n}.jpg`, mediaType: "image/jpeg", bytes }));

  /** Returns the thread, once it shows that many answers in all. */
  const ask = async (
    who: ReturnType<typeof person>,
    text: string,
    files: Attachment[],
    answers: number,
    inThread?: string,
  ) => {
    const id = slack.say({ ...who, thread: inThread, text, files, mention: true });
    const thread = inThread ?? id;
    await until(
      text,
      () => slack.messages(who.channel, thread).filter(({ body }) => body.endsWith("END")).length >= answers,
    );
    return thread;
  };
  const [analyst, lawyer, photographer, bystander] = [person(), person(), person(), person()];
  const slowestHealthMs = await watchHealth(rig);
  const startedAt = Date.now();
  const heavy = Promise.all([
    ask(analyst, "Quickly", sheets, 1).then(async (thread) => {
      await ask(analyst, "Quickly", [], 2, thread);
      slack.say({ ...analyst, thread, text: "compact", mention: true });
      await until("the recap", () =>
        slack.calls.some(({ payload }) => payload.includes("Recap from previous")),
      );
    }),
    ask(lawyer, "Quickly", [contract], 1),
    ask(photographer, "Quickly", photos, 1).then(async (thread) => {
      for (const answers of [2, 3, 4]) await ask(photographer, "Quickly", photos, answers, thread);
      await ask(photographer, "/compare Quickly", [], 8, thread);
    }),
  ]);

  let done = false;
  let [megabytes, commands] = [0, 0];
  void heavy.finally(() => {
    done = true;
  });
  while (!done) {
    if (Date.now() - startedAt >= commands * BYSTANDER_MS) {
      slack.command({ ...bystander, line: "/quorum models" });
      commands++;
    }
    megabytes = Math.max(megabytes, residentMegabytes(rig.pid));
    await sleep(PROBE_MS);
  }
  const slowestMs = await slowestHealthMs();
  await until(
    "the commands",
    () => slack.privateReplies(bystander.user).length >= commands || Date.now() - startedAt > 300_000,
  );
  const unread = slack.calls.filter(({ payload }) =>
    /Left out (?!the end|part)[^:]*(csv|pdf): (?!it does not fit)/.test(payload),
  ).length;
  return (
    `/healthz at most ${Math.round(slowestMs)} ms, ${slack.privateReplies(bystander.user).length} of ${commands} other commands answered, ` +
    `${Math.round(megabytes)} MB with the pool, ${unread} files unread, photos of ${(bytes.length / 1e6).toFixed(1)} MB, ${Math.round((Date.now() - startedAt) / 1000)} s`
  );
}

/** Four models send a picture of 4 MB at once: blind, open, and then as a page, while `/healthz` is watched. */
export async function fourPictures(rig: Rig): Promise<string> {
  const { slack } = rig;
  const asker = { user: slack.addUser({ name: "Asker", admin: true }), channel: slack.addChannel() };
  for (const model of "wxyz")
    slack.command({ ...asker, line: `/quorum admin models add lab:${model} kind=image` });
  await until("the models", () => slack.privateReplies(asker.user).length === 4);
  const shown = () => slack.messages(asker.channel, slack.threads(asker.channel).at(-1));
  const ballots = (): number =>
    slack.calls.filter(({ kind, payload }) => kind === "post" && payload.includes("Side by side")).length;

  const slowestHealthMs = await watchHealth(rig);
  let megabytes = 0;
  const watching = setInterval(() => {
    megabytes = Math.max(megabytes, residentMegabytes(rig.pid));
  }, PROBE_MS);
  const startedAt = Date.now();
  for (const [index, flag] of ["--blind", ""].entries()) {
    slack.command({ ...asker, line: `/quorum draw --models w,x,y,z ${flag} A fox` });
    await until("the ballot", () => ballots() > index);
  }
  const sizes = shown().flatMap(({ files }) => files.map(({ bytes }) => bytes.length));
  slack.press({ user: asker.user, message: shown().at(-1), label: "Side by side" });
  await until(
    "the page",
    () => slack.calls.filter(({ method }) => method === "files.completeUploadExternal").length > 8,
  );
  clearInterval(watching);
  return (
    `/healthz at most ${Math.round(await slowestHealthMs())} ms, ${Math.round(megabytes)} MB with the pool, ` +
    `${sizes.length} pictures of ${(Math.min(...sizes) / 1e6).toFixed(1)} MB, ${Math.round((Date.now() - startedAt) / 1000)} s`
  );
}
