// The models, in a process of their own. One clock drives every stream, so each takes 10 s whatever the load.
import { randomBytes } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import sharp from "sharp";

const CHUNKS = 200;
const SLOW_CHUNKS = 300;
const TICK_MS = 50;
const SUMMARY_MS = 300;
const TRIAL_CALL_MS = 1000;

const ENVELOPE = {
  id: "chatcmpl-0123456789",
  object: "chat.completion.chunk",
  created: 1_790_000_000,
  model: "bench",
};
const event = (body) => `data: ${JSON.stringify({ ...ENVELOPE, ...body })}\n\n`;
const delta = (content) => event({ choices: [{ index: 0, delta: { content } }] });
const WORD = delta("word ");
const ENDING = `${delta("END")}${event({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }] })}data: [DONE]\n\n`;
const streams = new Set();
let open = 0;

setInterval(() => {
  for (const stream of streams) {
    const due = Math.floor((performance.now() - stream.startedAt) / TICK_MS);
    for (; stream.sent < Math.min(due, stream.chunks - 1); stream.sent++) stream.response.write(WORD);
    if (due < stream.chunks) continue;
    if (stream.index) process.send({ at: Date.now(), index: Number(stream.index) });
    stream.response.end(ENDING);
    streams.delete(stream);
  }
}, TICK_MS / 2);

let picture;
/** A PNG of 4 MB, made once. */
async function draw(response) {
  const raw = { width: 1280, height: 1050, channels: 3 };
  picture ??= sharp(randomBytes(raw.width * raw.height * 3), { raw })
    .png()
    .toBuffer()
    .then((bytes) => JSON.stringify({ data: [{ b64_json: bytes.toString("base64") }] }));
  response.setHeader("content-type", "application/json").end(await picture);
}

const server = createServer({ keepAliveTimeout: 120_000 }, async (request, response) => {
  if (request.method !== "POST") return void response.writeHead(404).end();
  if (request.url.includes("/images/")) return draw(response);
  const { messages, response_format: isStructured } = await json(request);
  const { content } = messages.at(-1);
  const prompt = content[0].text ?? content;
  process.send({
    at: performance.timeOrigin + performance.now(),
    open: ++open,
    quick: prompt.includes("Quickly"),
  });
  response.on("close", () => open--);
  response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
  if (prompt.includes("[Start of the material]"))
    setTimeout(() => response.end(delta("A note. ".repeat(100)) + ENDING), SUMMARY_MS);
  else if (prompt.includes("Quickly")) response.end(ENDING);
  else if (prompt.includes("Is plan")) {
    const reply = isStructured ? '{"reason":"First.","ranking":"1,2"}' : `${"word ".repeat(199)}END`;
    setTimeout(
      () =>
        response.end(
          reply
            .split(/(?<= )/)
            .map(delta)
            .join("") + ENDING.replace("END", ""),
        ),
      TRIAL_CALL_MS,
    );
  } else if (isStructured || prompt.endsWith("An aside")) response.end(ENDING.replace("END", "Noted."));
  else {
    const index = /Slowly, case (\d+)/.exec(prompt)?.[1];
    streams.add({
      response,
      index,
      chunks: index ? SLOW_CHUNKS : CHUNKS,
      startedAt: performance.now(),
      sent: 0,
    });
  }
});
server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, () =>
  process.send({ port: server.address().port }),
);
process.on("disconnect", () => process.exit());
