import type { ReadMessage } from "../../db/mirrored-messages.js";
import { READ_PRIORITY } from "../../db/pending-reads.js";
import { LIMITS } from "../../domain/limits.js";
import type { Digest } from "../../domain/message.js";
import type { Mirror } from "../../domain/mirror.js";
import { channelOf } from "../../domain/place.js";
import { WorkFailure, type WorkRun } from "../../engine/work-run.js";
import { pollDelayMs } from "../../support/async.js";
import { formatNumber } from "../../support/text.js";
import { newScan } from "../mirror/new-scan.js";

/** This is less than the day after which a failing read is dropped, which would look like a finished one. */
const MAX_WAIT_MS = 12 * 3600_000;
const TOO_MANY_MESSAGES = `That period holds more than ${formatNumber(LIMITS.digestMessages)} messages, which is the limit for a digest, so choose a shorter one.`;

/**
 * Has the digest's period read into a mirror (a copy of the channel), and returns its messages, oldest first.
 * A worker cannot call a platform, so it queues the reads for a gateway and waits. A later attempt goes on
 * from what is stored, unless events have been missed since.
 */
export async function readDigestPeriod(
  run: WorkRun<Digest>,
): Promise<{ messages: ReadMessage[]; mirror: Mirror }> {
  const { store, missedChanges, intervals } = run.services;
  const { conversationId: mirrorId, place, since, until, audience } = run.message;
  const priority = audience === "schedule" ? READ_PRIORITY.backgroundWork : READ_PRIORITY.digest;
  const startedAt = Date.now();
  await store.mirrors.insert({ _id: mirrorId, place: channelOf(place), since, until, createdAt: new Date() });
  for (;;) {
    // The pending reads are counted first, so that the rest is known to include what the last of them found.
    const pendingCount = await store.pendingReads.countOfMirror(mirrorId);
    const [mirror, count, missedUntil] = await Promise.all([
      store.mirrors.get(mirrorId),
      store.mirroredMessages.count({ mirrorId, sentFrom: since }),
      missedChanges.mayHaveMissedUntil(place.platform),
    ]);
    run.signal.throwIfAborted();
    if (!mirror) throw new WorkFailure({ message: "The channel has been deleted." });
    if (count > LIMITS.digestMessages) throw new WorkFailure({ message: TOO_MANY_MESSAGES });
    if (!mirror.queuedAt || mirror.queuedAt < missedUntil) {
      const queuedAt = new Date();
      await store.pendingReads.add([
        newScan(mirror, null, { since, until, withThreads: true }, queuedAt, priority),
      ]);
      await store.mirrors.update(mirrorId, { queuedAt });
    } else if (Date.now() - +mirror.queuedAt > MAX_WAIT_MS) {
      throw new WorkFailure({
        message: "The chat service has not let me read this channel for hours, so I gave up.",
      });
    } else if (pendingCount === 0) {
      if (mirror.failure) throw new WorkFailure({ message: `I cannot read this channel. ${mirror.failure}` });
      // What an earlier pass read in a thread that has become unreadable may have been deleted since.
      const messages = await store.mirroredMessages.list({ mirrorId }, 2 * LIMITS.digestMessages);
      return { messages: messages.filter(({ checkedAt }) => checkedAt >= missedUntil), mirror };
    }
    await run.pause(pollDelayMs(startedAt, intervals.pollMs));
  }
}
