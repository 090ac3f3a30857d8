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
import { isPlatformFailure, PlatformError } from "../platform.js";
import { fromDiscordError } from "./errors.js";
import type { PermissionName } from "./permissions.js";

export const DISCORD_TIMEOUT_MS = 10_000;
const MAX_ATTEMPTS = 3;
const MESSAGE_CONTENT_FLAGS =
  ApplicationFlags.GatewayMessageContent | ApplicationFlags.GatewayMessageContentLimited;

export interface DiscordIdentity {
  applicationId: string;
  botId: string;
  name: string;
  /** Whether Discord shows the bot the text of messages that are not addressed to it. */
  hasContentIntent: boolean;
  /** If the application has one, Discord sends commands and button presses there, and not over the gateway. */
  hasInteractionsEndpoint: boolean;
}

/** Discord's REST API. It is apart from the gateway client's, which forgets its token when it closes. */
export class DiscordApi {
  readonly url: string;
  private readonly rest: REST;
  private identity?: DiscordIdentity;

  constructor(readonly settings: DiscordSettings) {
    this.url = settings.apiUrl ?? DefaultRestOptions.api;
    this.rest = new REST({
      api: this.url,
      retries: 0,
      // The caller paces by `limits.rates`, which the operator can scale.
      globalRequestsPerSecond: Number.POSITIVE_INFINITY,
      makeRequest: (url, init) => fetchOrThrowOnRateLimit(url, init as RequestInit),
    });
  }

  /** One try. `needs` is what a refusal tells an admin to grant. */
  async call<T>(
    send: (rest: REST) => Promise<unknown>,
    requiredPermissions: PermissionName[] = [],
  ): Promise<T> {
    try {
      // The library drops the token after any 401.
      return (await send(this.rest.setToken(this.settings.token.replace(/^Bot\s+/i, "")))) as T;
    } catch (error) {
      throw fromDiscordError(error, requiredPermissions);
    }
  }

  /** For a call that is harmless to repeat: outlasts a short rate limit or a passing fault. */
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

/** A 429 is thrown here, before the library can wait it out and send what has since gone stale. */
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
