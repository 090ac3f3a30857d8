import { setTimeout as sleep } from "node:timers/promises";
import type { UsersInfoResponse } from "@slack/web-api";
import { LRUCache } from "lru-cache";
import type { InboundRequest } from "../../domain/inbound.js";
import type { SlackApi } from "./api.js";
import { fromSlackError } from "./errors.js";

const MEMBERS_ONLY = "Only members of the workspace that installed Quorum can use it.";
const UNCONFIRMED = `${MEMBERS_ONLY} Slack did not tell me whether you are one. If you are, try again in a minute.`;
const CAPACITY = 5000;
const KEEP_MS = 60 * 60_000;
const KEEP_FAILURE_MS = 30_000;
/** A name is not worth holding a message up for longer. */
const PATIENCE_MS = 1500;

export interface Profile {
  name: string;
  teams: string[];
  guest: boolean;
}

interface Entry {
  pending: Promise<Profile | undefined>;
  profile?: Profile;
  expiresAt: number;
}

/** In an Enterprise Grid a person belongs to several workspaces, and a payload may name any of them. */
export const teamsOf = (user: UsersInfoResponse["user"]): string[] =>
  [user?.team_id ?? [], user?.enterprise_user?.teams ?? []].flat();

/** People's profiles, cached, because `users.info` allows only 100 calls a minute. */
export class SlackDirectory {
  private readonly entries = new LRUCache<string, Entry>({ max: CAPACITY });
  private pausedUntil = 0;

  constructor(private readonly api: SlackApi) {}

  /** What is known without asking. */
  known(userId: string): Profile | undefined {
    return this.entries.get(userId)?.profile;
  }

  /** Whether someone is in Quorum's workspace, given the one that a payload names. Call it after `lookUp`. */
  isMember(userId: string, namedTeam: string | undefined): boolean {
    const teams = [namedTeam, ...(this.known(userId)?.teams ?? [])];
    return teams.some((team) => team && team === this.api.identity?.teamId);
  }

  /** Call it after `lookUp`. */
  standing(userId: string): Pick<InboundRequest, "guest" | "mayBeGuest"> {
    const profile = this.known(userId);
    if (!profile) return { mayBeGuest: true };
    return profile.guest ? { guest: true } : {};
  }

  /** What to tell someone for whom `isMember` is false. */
  refusal(userId: string): string {
    return this.known(userId) ? MEMBERS_ONLY : UNCONFIRMED;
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
    this.entries.set(userId, entry);
    return entry.profile ?? entry.pending;
  }

  private async fetch(userId: string): Promise<Profile | undefined> {
    try {
      const { user } = await this.api.call((client) => client.users.info({ user: userId }));
      const name = user?.profile?.display_name || user?.profile?.real_name || user?.name || userId;
      return {
        name,
        teams: teamsOf(user),
        guest: Boolean(user?.is_restricted || user?.is_ultra_restricted),
      };
    } catch (error) {
      this.pausedUntil = Math.max(this.pausedUntil, Date.now() + fromSlackError(error).retryAfterMs);
      return undefined;
    }
  }
}
