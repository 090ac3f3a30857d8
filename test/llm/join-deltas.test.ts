import fc from "fast-check";
import { expect, test } from "vitest";
import { joinDeltas } from "../../src/llm/join-deltas.js";

const chat = (delta, more = {}) => `data: ${JSON.stringify({ choices: [{ index: 0, delta, ...more }] })}\n\n`;
const named = (event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`;

test.each([
  ["chat completions", (content) => chat({ content })],
  ["Responses", (delta) => named({ type: "response.output_text.delta", item_id: "m", delta })],
  [
    "Anthropic",
    (text) => named({ type: "content_block_delta", index: 0, delta: { type: "text_delta", text } }),
  ],
])("a run of %s deltas becomes one", (_, event) => {
  expect(joinDeltas(["Hel", "lo\n\n", '"x"'].map(event).join(""))).toBe(event('Hello\n\n"x"'));
});

test("wherever the bytes are cut, the text and every other event keep their order", () => {
  const others = [
    chat({ reasoning: "hm", content: "" }),
    chat({ content: "." }, { finish_reason: "stop" }),
    ": ping\n\n",
    "data: {broken\n\n",
    "data: [DONE]\n\n",
  ];
  const events = fc.array(
    fc.oneof(
      fc.string().map((content) => chat({ content })),
      fc.constantFrom(...others),
    ),
  );
  const read = (stream) =>
    stream
      .split(/(?<=\n\n)/)
      .map((block) =>
        !block || others.includes(block) ? block : JSON.parse(block.slice(6)).choices[0].delta.content,
      )
      .join("");
  fc.assert(
    fc.property(events, fc.nat(), (sent, at) => {
      const stream = sent.join("");
      const cut = at % (stream.length + 1);
      expect(read(joinDeltas(stream.slice(0, cut)) + joinDeltas(stream.slice(cut)))).toBe(read(stream));
    }),
    { seed: 1, numRuns: 1000 },
  );
});
