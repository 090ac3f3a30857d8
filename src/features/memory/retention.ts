import type { Store } from "../../db/store.js";
import type { Mirror } from "../../domain/mirror.js";
import { removeMirroredRange } from "../mirror/remove.js";

const listMemoriesOf = async (store: Store, workspaceId: string): Promise<Mirror[]> =>
  (await store.mirrors.listMemories()).filter(({ place }) => place.workspaceId === workspaceId);

/** Deletes the messages up to a time from a workspace's memories, and keeps them from being read again. */
export async function trimMemories(store: Store, workspaceId: string, sentUntil: Date): Promise<void> {
  for (const { _id: mirrorId, since } of await listMemoriesOf(store, workspaceId)) {
    if (since < sentUntil) await store.mirrors.update(mirrorId, { since: sentUntil });
    await removeMirroredRange(store, { mirrorId, sentUntil });
  }
}

export async function countRememberedBefore(
  store: Store,
  workspaceId: string,
  sentUntil: Date,
): Promise<number> {
  const memories = await listMemoriesOf(store, workspaceId);
  const counts = await Promise.all(
    memories.map(({ _id: mirrorId }) => store.mirroredMessages.count({ mirrorId, sentUntil })),
  );
  return counts.reduce((sum, count) => sum + count, 0);
}
