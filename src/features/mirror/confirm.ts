import { setTimeout as sleep } from "node:timers/promises";
import type { ReadMessage } from "../../db/mirrored-messages.js";
import { type NewRead, READ_PRIORITY } from "../../db/pending-reads.js";
import { leftOutNote } from "../../domain/content.js";
import type { Mirror } from "../../domain/mirror.js";
import type { Services } from "../../engine/services.js";
import { pollDelayMs } from "../../support/async.js";
import { groupBy } from "../../support/group-by.js";
import { pluralize } from "../../support/text.js";
import { newPostCheck, newScan, periodOf } from "./new-scan.js";
import { withStoredText } from "./stored-text.js";

// People may delete or edit a message while Quorum is offline. So a remembered message is used only once it
// is checked: seen in the chat since events were last missed. A background scan checks the whole memory in
// time, and this file checks the few messages that are needed sooner.

/** How many reads of the chat one lookup may ask for, and how long it waits for them. */
const PATIENCE = {
  /** Slack allows 50 reads of threads a minute, which people's other requests need too. */
  person: { reads: 8, waitMs: 2000, priority: READ_PRIORITY.answer },
  background: { reads: Number.POSITIVE_INFINITY, waitMs: 300_000, priority: READ_PRIORITY.backgroundWork },
};
/** A thread's messages are checked in one read if this many or fewer lie between the first and the last. */
const MESSAGES_PER_READ = 100;
const HOUR_MS = 3600_000;

export interface ConfirmedMessages {
  /** The messages that still exist and are checked, in the order asked for, with their text as it is now. */
  messages: ReadMessage[];
  /** How many others still exist in the memory, but could not be checked in time. */
  uncheckedCount: number;
}

export const uncheckedNote = (count: number): string =>
  leftOutNote(
    pluralize(count, "remembered message"),
    "not yet checked for deletions since Quorum was offline",
  );

interface CheckStates {
  checked: ReadMessage[];
  unchecked: ReadMessage[];
  missedUntil: Date;
}

async function loadCheckStates(
  { store, missedChanges }: Services,
  { place }: Mirror,
  ids: string[],
): Promise<CheckStates> {
  const [found, missedUntil] = await Promise.all([
    store.mirroredMessages.getByIds(ids),
    missedChanges.mayHaveMissedUntil(place.platform),
  ]);
  const byId = new Map(found.map((message) => [message._id, message]));
  const messages = await withStoredText(
    store,
    place.workspaceId,
    [...new Set(ids)].flatMap((id) => byId.get(id) ?? []),
  );
  return {
    checked: messages.filter(({ checkedAt }) => checkedAt >= missedUntil),
    unchecked: messages.filter(({ checkedAt }) => checkedAt < missedUntil),
    missedUntil,
  };
}

/** Returns those of a memory's messages that exist and are checked already, without asking the chat. */
export async function listChecked(services: Services, memory: Mirror, ids: string[]): Promise<ReadMessage[]> {
  return (await loadCheckStates(services, memory, ids)).checked;
}

/**
 * Loads a memory's messages, and has the chat read for those that are not checked yet. `ids` go from the most
 * wanted to the least. Work that nobody is waiting for (`isBackground`) has all of them checked.
 */
export async function confirmRemembered(
  services: Services,
  memory: Mirror,
  ids: string[],
  { isBackground = false, signal }: { isBackground?: boolean; signal?: AbortSignal } = {},
): Promise<ConfirmedMessages> {
  const { pendingReads } = services.store;
  let states = await loadCheckStates(services, memory, ids);
  if (states.unchecked.length > 0) {
    const patience = isBackground ? PATIENCE.background : PATIENCE.person;
    const deadline = Date.now() + patience.waitMs;
    const reads = await planChecks(services, memory, states, patience);
    await pendingReads.add(reads);
    // A read that has been put off past the deadline, as after a 429, is not worth waiting for.
    const isPending = async (): Promise<boolean> =>
      (await Promise.all(reads.map(({ _id }) => pendingReads.get(_id)))).some(
        (read) => read && +read.dueAt < deadline,
      );
    for (const startedAt = Date.now(); Date.now() < deadline && (await isPending()); )
      await sleep(pollDelayMs(startedAt, services.intervals.pollMs), undefined, { signal });
    states = await loadCheckStates(services, memory, ids);
  }
  return { messages: states.checked, uncheckedCount: states.unchecked.length };
}

/** Returns the reads that check the most wanted of the unchecked messages. */
async function planChecks(
  { store }: Services,
  memory: Mirror,
  { unchecked, missedUntil }: CheckStates,
  { reads: maxReads, priority }: (typeof PATIENCE)["person" | "background"],
): Promise<NewRead[]> {
  const planFor = async (group: ReadMessage[]): Promise<{ read: NewRead; covered: ReadMessage[] }[]> => {
    const { conversationId, threadId = null } = group[0] ?? {};
    const newRead = (covered: ReadMessage[]): NewRead =>
      conversationId
        ? newPostCheck(
            { ...memory.place, threadId },
            covered.map(({ _id }) => _id),
            missedUntil,
            priority,
          )
        : newScan(memory, threadId, periodOf(covered), missedUntil, priority);
    const { since, until } = periodOf(group);
    const range = { mirrorId: memory._id, threadId, sentFrom: since, sentUntil: until };
    const isShort =
      (await store.mirroredMessages.listRefs(range, MESSAGES_PER_READ + 1)).length <= MESSAGES_PER_READ;
    return (isShort ? [group] : groupBy(group, ({ sentAt }) => Math.floor(+sentAt / HOUR_MS))).map(
      (covered) => ({
        read: newRead(covered),
        covered,
      }),
    );
  };
  const groups = groupBy(
    unchecked,
    ({ conversationId, threadId }) => `${threadId} ${conversationId !== undefined}`,
  ).slice(0, maxReads);
  const rankOf = ({ covered: [best] }: { covered: ReadMessage[] }): number =>
    unchecked.indexOf(best as ReadMessage);
  return (await Promise.all(groups.map(planFor)))
    .flat()
    .sort((a, b) => rankOf(a) - rankOf(b))
    .slice(0, maxReads)
    .map(({ read }) => read);
}
