import { setTimeout as sleep } from "node:timers/promises";
import type { SlackApi } from "./api.js";
import { toPlatformError } from "./errors.js";

const CAPACITY = 5000;
const KEEP_MS = 60 * 60_000;
const KEEP_FAILURE_MS = 30_000;
/** A name is not worth holding a message up for longer. */
const PATIENCE_MS = 1500;

export interface Profile {
  name: string;
  teamId: string | undefined;
  guest: boolean;
}

interface Entry {
  pending: Promise<Profile | undefined>;
  profile?: Profile;
  expiresAt: number;
}

/** People's profiles, cached, because `users.info` allows only 100 calls a minute. */
export class Directory {
  private readonly entries = new Map<string, Entry>();
  private pausedUntil = 0;

  constructor(private readonly api: SlackApi) {}

  /** What is known without asking. */
  known(userId: string): Profile | undefined {
    return this.entries.get(userId)?.profile;
  }

  /** Never rejects, and never takes long. */
  async lookUp(userId: string): Promise<Profile | undefined> {
    const old = this.entries.get(userId);
    if (old && old.expiresAt > Date.now()) return old.profile ?? old.pending;
    if (Date.now() < this.pausedUntil) return old?.profile;

    const entry: Entry = {
      profile: old?.profile,
      expiresAt: Date.now() + KEEP_FAILURE_MS,
      pending: Promise.race([
        this.fetch(userId).then((profile) => {
          if (profile) Object.assign(entry, { profile, expiresAt: Date.now() + KEEP_MS });
          return profile;
        }),
        sleep(PATIENCE_MS, undefined, { ref: false }),
      ]),
    };
    this.entries.delete(userId);
    this.entries.set(userId, entry);
    const [oldest] = this.entries.keys();
    if (oldest && this.entries.size > CAPACITY) this.entries.delete(oldest);
    return entry.profile ?? entry.pending;
  }

  private async fetch(userId: string): Promise<Profile | undefined> {
    try {
      const { user } = await this.api.call((client) => client.users.info({ user: userId }));
      const name = user?.profile?.display_name || user?.profile?.real_name || user?.name || userId;
      return {
        name,
        teamId: user?.team_id,
        guest: Boolean(user?.is_restricted || user?.is_ultra_restricted),
      };
    } catch (error) {
      this.pausedUntil = Math.max(this.pausedUntil, Date.now() + toPlatformError(error).retryAfterMs);
      return undefined;
    }
  }
}
