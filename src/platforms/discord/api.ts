import { setTimeout as sleep } from "node:timers/promises";
import {
  type APIApplication,
  type APIUser,
  ApplicationFlags,
  DefaultRestOptions,
  REST,
  type RouteLike,
  Routes,
} from "discord.js";
import type { DiscordSettings } from "../../domain/service-settings.js";
import { backOffMs } from "../../support/async.js";
import { isPlatformFailure, PlatformError } from "../platform-error.js";
import { ReadLimiter } from "../read-limiter.js";
import { fromDiscordError } from "./errors.js";
import type { PermissionName } from "./permissions.js";

export const DISCORD_TIMEOUT_MS = 10_000;
const MAX_ATTEMPTS = 3;
const MESSAGE_CONTENT_FLAGS =
  ApplicationFlags.GatewayMessageContent | ApplicationFlags.GatewayMessageContentLimited;

/** The bot user and the application that the token belongs to. */
export interface DiscordIdentity {
  applicationId: string;
  botId: string;
  name: string;
  /**
   * Whether the Message Content Intent is on. Without the intent, Discord hides the text of messages that are
   * not addressed to the bot.
   */
  hasContentIntent: boolean;
  /**
   * Whether the application has an Interactions Endpoint URL. If so, Discord sends commands and button
   * presses to that URL instead of over the gateway.
   */
  hasInteractionsEndpoint: boolean;
}

/**
 * Makes calls to Discord's REST API. This client is separate from the gateway client's REST client, which
 * forgets its token when the gateway connection closes.
 */
export class DiscordApi {
  readonly url: string;
  /** Set once `identify` has succeeded. */
  identity?: DiscordIdentity;
  private readonly rest: REST;

  constructor(
    readonly settings: DiscordSettings,
    readonly readLimiter = new ReadLimiter(),
  ) {
    this.url = settings.apiUrl ?? DefaultRestOptions.api;
    this.rest = new REST({
      api: this.url,
      retries: 0,
      // Turn off the library's global rate limit. Quorum paces its own posts, edits and deletions
      // (`DISCORD_LIMITS.rates`), at rates that the operator can change with `RATE_LIMIT_SCALE`.
      globalRequestsPerSecond: Number.POSITIVE_INFINITY,
      makeRequest: (url, init) => fetchOrThrowOnRateLimit(url, init as RequestInit),
    });
  }

  /**
   * Makes one call, and converts any error to a `PlatformError`. If Discord refuses for lack of access, the
   * error asks an admin to grant `requiredPermissions`.
   */
  async call<T>(
    send: (rest: REST) => Promise<unknown>,
    requiredPermissions: PermissionName[] = [],
  ): Promise<T> {
    try {
      // Set the token for every call, because the library drops it after any 401.
      return (await send(this.rest.setToken(this.settings.token.replace(/^Bot\s+/i, "")))) as T;
    } catch (error) {
      throw fromDiscordError(error, requiredPermissions);
    }
  }

  /**
   * Makes a call, and retries it after a short rate limit or a transient failure, for `MAX_ATTEMPTS` attempts
   * in all. Use this only for calls that are safe to repeat.
   */
  async callWithRetry<T>(
    send: (rest: REST) => Promise<unknown>,
    requiredPermissions: PermissionName[] = [],
  ): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.call<T>(send, requiredPermissions);
      } catch (error) {
        const { retryAfterMs } = error as PlatformError;
        if (
          attempt === MAX_ATTEMPTS ||
          retryAfterMs > DISCORD_TIMEOUT_MS ||
          !isPlatformFailure(error, "rate-limited", "unknown")
        )
          throw error;
        await sleep(retryAfterMs || backOffMs(attempt, DISCORD_TIMEOUT_MS));
      }
    }
  }

  get<T>(
    route: RouteLike,
    query: Record<string, string> = {},
    requiredPermissions: PermissionName[] = [],
  ): Promise<T> {
    return this.callWithRetry(
      (rest) => rest.get(route, { query: new URLSearchParams(query) }),
      requiredPermissions,
    );
  }

  /** Asks whether the Message Content Intent is on now. `identify` tells only how it was at the start. */
  async fetchHasContentIntent(): Promise<boolean> {
    const { flags } = await this.get<APIApplication>(Routes.currentApplication());
    return (flags & MESSAGE_CONTENT_FLAGS) !== 0;
  }

  /** Returns the bot's identity, which is fetched on first use and then cached. */
  async identify(): Promise<DiscordIdentity> {
    if (this.identity) return this.identity;
    const bot = await this.get<APIUser>(Routes.user());
    const { id, flags, interactions_endpoint_url } = await this.get<APIApplication>(
      Routes.currentApplication(),
    );
    const hasContentIntent = (flags & MESSAGE_CONTENT_FLAGS) !== 0;
    const hasInteractionsEndpoint = Boolean(interactions_endpoint_url);
    this.identity ??= {
      applicationId: id,
      botId: bot.id,
      name: bot.username,
      hasContentIntent,
      hasInteractionsEndpoint,
    };
    return this.identity;
  }
}

/**
 * Performs the REST client's HTTP requests, and throws on a 429. The library would otherwise wait out the
 * rate limit and then send content that has gone stale.
 */
async function fetchOrThrowOnRateLimit(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(DISCORD_TIMEOUT_MS) });
  if (response.status !== 429) return response;
  const body = (await response.json().catch(() => null)) as { retry_after?: number } | null;
  const seconds = body?.retry_after || Number(response.headers.get("retry-after")) || 1;
  throw new PlatformError(
    "rate-limited",
    "Discord asked me to slow down. Try again shortly.",
    seconds * 1000,
  );
}
