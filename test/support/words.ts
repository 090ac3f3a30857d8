import { once } from "node:events";
import { createServer } from "node:http";
import { BSON } from "mongodb";
import { expect, onTestFinished } from "vitest";
import { allDocuments } from "./mongo.js";
import { until } from "./team.js";

export const file = (name, text) => ({ name, mediaType: "text/plain", bytes: Buffer.from(text) });
export const lastThread = ({ chat, channel }) => chat.threads(channel).at(-1);

/** Every collection that holds the word, whichever collections there are, in text or in bytes. */
export async function holding({ store }, word) {
  const found = (await allDocuments(store.jobDatabase))
    .filter(({ document }) => Buffer.from(BSON.serialize(document)).includes(word))
    .map(({ collection }) => collection);
  return [...new Set(found)];
}

export async function expectGone(team, word, remove) {
  expect(await holding(team, word), word).not.toEqual([]);
  await remove();
  await until(async () => expect(await holding(team, word), word).toEqual([]));
}

export async function forget(team, line, options = {}, label = "Yes, forget it") {
  const { user = team.ann } = options;
  const question = await team.run(line, options);
  await team.press(team.chat.privateReplies(user).at(-1), label, user);
  return question;
}

export async function pageSaying(text, meanwhile = async () => {}) {
  let underWay: Promise<unknown>;
  const server = createServer(async (_, response) => {
    underWay = meanwhile();
    await underWay;
    response.setHeader("content-type", "text/plain").end(text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  // A request may be ended while its page is still being read, and nothing must outlive the test.
  onTestFinished(async () => {
    await underWay;
    server.close().closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}/page`;
}
