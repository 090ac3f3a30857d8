import { READ_PRIORITY } from "../../db/pending-reads.js";
import { idOfMemory } from "../../domain/mirror.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { formatDate, pluralize } from "../../support/text.js";
import { describeMirrorGaps } from "../mirror/gaps.js";

/**
 * Says whether the request's channel or direct chat has a memory, what that holds, and what is left to read.
 */
export async function describeMemory({ services: { store }, place }: RequestContext): Promise<CommandResult> {
  const memory = await store.mirrors.get(idOfMemory(place));
  if (!memory)
    return privateReply(
      place.direct
        ? "Memory is off in this chat. `/quorum memory on` lets my answers draw on our earlier conversations."
        : "Memory is off in this channel. With `/quorum admin memory on`, an admin lets my answers here draw on its earlier messages.",
    );
  const mirrorId = memory._id;
  const [count, [oldest], backfills, rechecks] = await Promise.all([
    store.mirroredMessages.count({ mirrorId }),
    store.mirroredMessages.list({ mirrorId }, 1),
    store.pendingReads.countOfMirror(mirrorId, READ_PRIORITY.backfill),
    store.pendingReads.countOfMirror(mirrorId, READ_PRIORITY.recheck),
  ]);
  const progress = (): string => {
    if (memory.failure)
      return `⚠️ I could not read this channel. ${memory.failure} \`/quorum admin memory on\` tries again.`;
    if (backfills > 0)
      return `I am still reading back to ${formatDate(memory.since)}, with at least ${pluralize(backfills, "read")} of the channel or its threads to go.`;
    const checking = rechecks > 0 ? " I am checking it for changes from while I was offline." : "";
    return `I have read back to ${formatDate(memory.since)}.${checking}`;
  };
  const sentences = [
    `Memory is on here, and holds ${pluralize(count, "message")}${oldest ? `, the oldest from ${formatDate(oldest.sentAt)}` : ""}.`,
    ...(place.direct ? [] : [progress(), ...describeMirrorGaps(memory)]),
  ];
  return privateReply(sentences.join(" "));
}
