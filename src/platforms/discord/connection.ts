import { setTimeout as sleep } from "node:timers/promises";
import {
  Client,
  DiscordjsErrorCodes,
  Events,
  GatewayCloseCodes,
  GatewayDispatchEvents,
  type GatewayDispatchPayload,
  GatewayIntentBits,
  Options,
} from "discord.js";
import { backOffMs, waitUntil } from "../../support/async.js";
import { SetupError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import { DISCORD_TOKEN_ADVICE, INTENT_ADVICE } from "./advice.js";
import { DISCORD_TIMEOUT_MS, type DiscordApi } from "./api.js";
import { isBadTokenError } from "./errors.js";
import { ReconnectingShardStrategy } from "./shards.js";

const BASE_INTENTS =
  GatewayIntentBits.Guilds | GatewayIntentBits.GuildMessages | GatewayIntentBits.DirectMessages;
const MENTION_ONLY_WARNING = `Running in mention-only mode: Discord shows Quorum only mentions, commands and direct messages, so it cannot read a thread's other messages, listen, or compact what others wrote. ${INTENT_ADVICE}`;

export type GatewayEventHandler = (event: GatewayDispatchPayload) => void;

/**
 * Maintains the gateway connection. discord.js resumes and reconnects the socket; this class handles the
 * failures that the library gives up on.
 */
export class DiscordConnection {
  connected = false;
  /** When the current gateway session began. No event since then can have been missed. */
  receivingSince = new Date();
  private client?: Client;
  private isFailing = false;
  private readonly stopping = new AbortController();

  constructor(
    private readonly api: DiscordApi,
    private readonly log: Logger,
  ) {}

  /**
   * Starts connecting, and waits only for the first attempt, so that a Discord outage does not delay another
   * platform. `prepare` creates the event handler, and is retried until it succeeds.
   */
  async start(prepare: () => Promise<GatewayEventHandler>): Promise<void> {
    const running = this.keepConnected(prepare);
    const isFirstAttemptOver = (): boolean => this.connected || this.isFailing || this.isStopped;
    await Promise.race([running, waitUntil(isFirstAttemptOver, DISCORD_TIMEOUT_MS)]);
    running.catch((err) => this.log.error({ err }, "Discord is disconnected until Quorum is restarted"));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.connected = false;
    await this.client?.destroy();
  }

  private get isStopped(): boolean {
    return this.stopping.signal.aborted;
  }

  /**
   * Connects, and retries with back-off until stopped. Rejects with a `SetupError` when no retry can help.
   */
  private async keepConnected(prepare: () => Promise<GatewayEventHandler>): Promise<void> {
    let dispatch: GatewayEventHandler | undefined;
    for (let failures = 1; !this.isStopped; failures++) {
      try {
        dispatch ??= await prepare();
        await this.runClient(dispatch);
      } catch (err) {
        if (err instanceof SetupError) throw err;
        if (isBadTokenError(err) || (err as { code?: unknown }).code === DiscordjsErrorCodes.TokenInvalid)
          throw new SetupError(DISCORD_TOKEN_ADVICE);
        this.recordFailure(err);
        // The sleep rejects only when `stop` aborts it, and the loop then ends.
        await sleep(backOffMs(failures, 15_000), undefined, this.stopping).catch(() => {});
      }
    }
  }

  /**
   * Logs a client in and waits until Discord closes the socket for good. Resolves if Discord refused the
   * Message Content Intent, so that the caller retries without the intent; any other close is a `SetupError`.
   */
  private async runClient(dispatch: GatewayEventHandler): Promise<void> {
    const identity = await this.api.identify();
    if (this.isStopped) return;
    if (!identity.hasContentIntent) this.log.warn(MENTION_ONLY_WARNING);
    const client = this.createClient(identity.hasContentIntent, dispatch);
    const closed = new Promise<{ code: number }>((resolve) => client.once(Events.ShardDisconnect, resolve));
    await client.login(this.api.settings.token);
    const { code } = await closed;
    await client.destroy();
    if (code === GatewayCloseCodes.AuthenticationFailed) throw new SetupError(DISCORD_TOKEN_ADVICE);
    if (code !== GatewayCloseCodes.DisallowedIntents || !identity.hasContentIntent)
      throw new SetupError(`Discord closed the connection of DISCORD_TOKEN's bot for good (${code}).`);
    // `identify` caches this object, so the next attempt and the rest of the adapter see the change.
    identity.hasContentIntent = false;
  }

  /** Marks the connection as down, and logs a warning once for each outage. */
  private recordFailure(err?: unknown): void {
    if (!this.isFailing && !this.isStopped) this.log.warn({ err }, "Could not reach Discord; trying again");
    this.isFailing = true;
    this.connected = false;
  }

  private createClient(hasContentIntent: boolean, dispatch: GatewayEventHandler): Client {
    const client = new Client({
      intents: hasContentIntent ? BASE_INTENTS | GatewayIntentBits.MessageContent : BASE_INTENTS,
      rest: { api: this.api.url, timeout: DISCORD_TIMEOUT_MS },
      ws: { buildStrategy: (manager) => new ReconnectingShardStrategy(manager) },
      // Quorum reads raw gateway payloads, so the library need not cache messages, users or members.
      makeCache: Options.cacheWithLimits({ MessageManager: 0, UserManager: 0, GuildMemberManager: 0 }),
      sweepers: Options.DefaultSweeperSettings,
    });
    this.client = client;
    client.on(Events.Raw, (event: GatewayDispatchPayload) => {
      if (this.isStopped) return;
      this.connected = true;
      this.isFailing = false;
      // A resumed session replays missed events, but a new session (`READY`) does not.
      if (event.t === GatewayDispatchEvents.Ready) this.receivingSince = new Date();
      dispatch(event);
    });
    client.on(Events.ShardReconnecting, () => this.recordFailure());
    client.on(Events.ShardDisconnect, () => {
      this.connected = false;
    });
    const onError = (err: Error): void => {
      if (!this.isFailing) this.log.warn({ err }, "Discord's gateway reported an error");
    };
    return client.on(Events.Error, onError).on(Events.ShardError, onError);
  }
}
