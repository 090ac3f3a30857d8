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

/** The gateway socket. discord.js resumes and reconnects it; what it gives up on is handled here. */
export class DiscordConnection {
  connected = false;
  receivingSince = new Date();
  private client?: Client;
  private isFailing = false;
  private readonly stopping = new AbortController();

  constructor(
    private readonly api: DiscordApi,
    private readonly log: Logger,
  ) {}

  /** Waits for the first try only, so that Discord's outage does not hold up another platform. */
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

  /** Rejects with a `SetupError` when no further try can help. */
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
        await sleep(backOffMs(failures, 15_000), undefined, this.stopping).catch(() => {});
      }
    }
  }

  /** Lasts until Discord closes the socket for good, and returns if a try with fewer intents may work. */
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
    identity.hasContentIntent = false;
  }

  /** Once for each outage. */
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
      // Events are read as they come off the wire, so nothing about people needs to be kept.
      makeCache: Options.cacheWithLimits({ MessageManager: 0, UserManager: 0, GuildMemberManager: 0 }),
      sweepers: Options.DefaultSweeperSettings,
    });
    this.client = client;
    client.on(Events.Raw, (event: GatewayDispatchPayload) => {
      if (this.isStopped) return;
      this.connected = true;
      this.isFailing = false;
      // A resumed session replays what it missed. A new one does not.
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
