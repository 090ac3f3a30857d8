import { setTimeout as sleep } from "node:timers/promises";
import type { UsersInfoResponse } from "@slack/web-api";
import { LRUCache } from "lru-cache";
import type { InboundRequest } from "../../domain/inbound.js";
import type { BackgroundRead } from "../platform.js";
import { ReadLimitError } from "../platform-error.js";
import type { SlackApi } from "./api.js";
import { fromSlackError, SlackRefusalError } from "./errors.js";
import { SLACK_READ_LIMITS } from "./limits.js";

const MEMBERS_ONLY_MESSAGE = "Only members of the workspace that installed Quorum can use it.";
const MEMBERSHIP_UNKNOWN_MESSAGE = `${MEMBERS_ONLY_MESSAGE} Slack did not tell me whether you are one. If you are, try again in a minute.`;
const MAX_CACHED_PROFILES = 5000;
const PROFILE_TTL_MS = 60 * 60_000;
const FAILED_LOOKUP_TTL_MS = 30_000;
/** The longest that a message is delayed for a profile lookup. */
const MAX_LOOKUP_WAIT_MS = 1500;
const UNKNOWN_USER_CODES = ["user_not_found", "user_not_visible"];

export interface SlackProfile {
  name: string;
  teamIds: string[];
  guest: boolean;
  /** An IANA name, such as `Europe/Paris`. */
  timeZone?: string;
}

/** A cached profile and its latest lookup. While a lookup is under way, `profile` is the previous result. */
interface CacheEntry {
  pending: Promise<SlackProfile | undefined>;
  profile?: SlackProfile;
  expiresAt: number;
}

/**
 * Returns the ids of all of a user's workspaces. In an Enterprise Grid a person can belong to several, and a
 * payload may name any of them.
 */
export const teamIdsOf = (user: UsersInfoResponse["user"]): string[] =>
  [user?.team_id ?? [], user?.enterprise_user?.teams ?? []].flat();

/** Looks up and caches people's profiles, because `users.info` allows only 100 calls a minute. */
export class SlackDirectory {
  private readonly cache = new LRUCache<string, CacheEntry>({ max: MAX_CACHED_PROFILES });
  /** The people in a history whom Slack does not know, so that each page need not ask again. */
  private readonly unknownUserIds = new LRUCache<string, true>({
    max: MAX_CACHED_PROFILES,
    ttl: PROFILE_TTL_MS,
  });
  /** The time, in epoch milliseconds, until which lookups are skipped after a rate limit. */
  private pausedUntil = 0;

  constructor(private readonly api: SlackApi) {}

  cachedProfile(userId: string): SlackProfile | undefined {
    return this.cache.get(userId)?.profile;
  }

  /**
   * Returns whether a user belongs to Quorum's workspace, according to either the payload's team id or the
   * cached profile. Call `lookUp` first.
   */
  isMember(userId: string, payloadTeamId: string | undefined): boolean {
    const teams = [payloadTeamId, ...(this.cachedProfile(userId)?.teamIds ?? [])];
    return teams.some((team) => team && team === this.api.identity?.teamId);
  }

  /**
   * Returns `guest` for a guest of the workspace, nothing for a full member, and `mayBeGuest` if no profile
   * is cached. Call `lookUp` first.
   */
  guestStatus(userId: string): Pick<InboundRequest, "guest" | "mayBeGuest"> {
    const profile = this.cachedProfile(userId);
    if (!profile) return { mayBeGuest: true };
    return profile.guest ? { guest: true } : {};
  }

  /** Returns the refusal to show a user for whom `isMember` is false. */
  nonMemberMessage(userId: string): string {
    return this.cachedProfile(userId) ? MEMBERS_ONLY_MESSAGE : MEMBERSHIP_UNKNOWN_MESSAGE;
  }

  /**
   * Returns a user's profile, or undefined if Slack does not supply it within `MAX_LOOKUP_WAIT_MS`. An
   * expired profile is returned at once and refreshed in the background. Never rejects.
   */
  async lookUp(userId: string): Promise<SlackProfile | undefined> {
    const cached = this.cache.get(userId);
    if (cached && cached.expiresAt > Date.now()) return cached.profile ?? cached.pending;
    if (Date.now() < this.pausedUntil) return cached?.profile;

    const entry: CacheEntry = {
      profile: cached?.profile,
      // Assume failure, so that a failed lookup is tried again soon. A successful lookup extends the expiry
      // below.
      expiresAt: Date.now() + FAILED_LOOKUP_TTL_MS,
      pending: Promise.race([
        this.tryFetchProfile(userId).then((profile) => {
          if (profile) Object.assign(entry, { profile, expiresAt: Date.now() + PROFILE_TTL_MS });
          return profile;
        }),
        sleep(MAX_LOOKUP_WAIT_MS, undefined, { ref: false }),
      ]),
    };
    this.cache.set(userId, entry);
    return entry.profile ?? entry.pending;
  }

  /**
   * Returns a function that loads the profiles of the many people in a history, one at a time and within the
   * `ReadLimiter`'s share of `users.info`. It has no deadline, and takes an expired profile as good enough.
   * Once a lookup has failed, it rejects for everyone, unless the failure was that Slack does not know the
   * person.
   */
  createPacedLookUp(background?: BackgroundRead): (userId: string) => Promise<void> {
    let latest = Promise.resolve();
    return (userId) => {
      latest = latest.then(() => this.loadPaced(userId, background));
      return latest;
    };
  }

  private async loadPaced(userId: string, background?: BackgroundRead): Promise<void> {
    if (this.cachedProfile(userId) || this.unknownUserIds.has(userId)) return;
    if (Date.now() < this.pausedUntil) throw new ReadLimitError(this.pausedUntil - Date.now());
    try {
      const profile = await this.api.readLimiter.read(
        SLACK_READ_LIMITS.profile,
        () => this.fetchProfile(userId),
        background,
      );
      this.cache.set(userId, {
        profile,
        pending: Promise.resolve(profile),
        expiresAt: Date.now() + PROFILE_TTL_MS,
      });
    } catch (error) {
      if (!(error instanceof SlackRefusalError && UNKNOWN_USER_CODES.includes(error.code))) throw error;
      this.unknownUserIds.set(userId, true);
    }
  }

  private async fetchProfile(userId: string): Promise<SlackProfile> {
    const { user } = await this.api.call((client) => client.users.info({ user: userId }));
    return {
      name: user?.profile?.display_name || user?.profile?.real_name || user?.name || userId,
      teamIds: teamIdsOf(user),
      guest: Boolean(user?.is_restricted || user?.is_ultra_restricted),
      timeZone: user?.tz || undefined,
    };
  }

  private async tryFetchProfile(userId: string): Promise<SlackProfile | undefined> {
    try {
      return await this.fetchProfile(userId);
    } catch (error) {
      // `retryAfterMs` is 0 for any failure other than a rate limit.
      this.pausedUntil = Math.max(this.pausedUntil, Date.now() + fromSlackError(error).retryAfterMs);
      return undefined;
    }
  }
}
