import type { Db } from "mongodb";
import { idOfMirrored, type Mirror, type MirroredMessage } from "../../src/domain/mirror.js";
import { idOfChatMessage } from "../../src/domain/new-message.js";
import { indexFieldsOf } from "../../src/features/mirror/index-terms.js";
import type { SlackStandIn } from "../../test/stand-ins/slack/index.js";
import { until } from "./rig.js";

export interface PastMessage {
  speaker: string;
  text: string;
  at: Date;
  /** Any name for the message's thread, whose root is the first message with that name. */
  threadName: string;
}

const INSERT_BATCH = 5000;

/**
 * Turns on the memory of a new channel, and puts the messages both in the chat and in the memory. They are
 * stored directly, because Quorum reads back only 90 days, and only as fast as Slack's limits allow.
 */
export async function channelWithMemory(
  slack: SlackStandIn,
  database: Db,
  messages: PastMessage[],
): Promise<{ channel: string; rowIds: string[] }> {
  const channel = slack.addChannel();
  const admin = slack.addUser({ name: "Admin", admin: true });
  slack.command({ user: admin, channel, line: "/quorum admin memory on" });
  await until(
    "the memory",
    async () =>
      slack.privateReplies(admin).length > 0 && !(await database.collection("pendingreads").findOne()),
  );
  const mirrors = database.collection<Mirror>("mirrors");
  const memory = await mirrors.findOne({ "place.channelId": channel });
  if (!memory) throw new Error(`Memory stayed off: ${slack.privateReplies(admin)[0]?.text}`);
  await mirrors.updateOne({ _id: memory._id }, { $set: { since: new Date(0) } });

  const userIds = new Map(
    [...new Set(messages.map(({ speaker }) => speaker))].map((name) => [name, slack.addUser({ name })]),
  );
  const rootIds = new Map<string, string>();
  const rows = messages.map(({ speaker, text, at, threadName }): MirroredMessage => {
    const author = { id: userIds.get(speaker) ?? "", name: speaker };
    const thread = rootIds.get(threadName);
    const chatId = slack.saidEarlier({ user: author.id, channel, thread }, text, at);
    if (!thread) rootIds.set(threadName, chatId);
    const messageId = idOfChatMessage(memory.place, chatId);
    const said = { text, author, sentAt: at };
    return {
      _id: idOfMirrored(memory._id, messageId),
      mirrorId: memory._id,
      messageId,
      threadId: thread ?? null,
      chatId,
      ...said,
      ...indexFieldsOf(said),
      checkedAt: new Date(),
    };
  });
  for (let from = 0; from < rows.length; from += INSERT_BATCH)
    await database
      .collection<MirroredMessage>("mirroredmessages")
      .insertMany(rows.slice(from, from + INSERT_BATCH));
  return { channel, rowIds: rows.map(({ _id }) => _id) };
}
