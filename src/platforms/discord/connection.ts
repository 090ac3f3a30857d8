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
import { type DiscordApi, TIMEOUT_MS } from "./api.js";
import { isBadToken } from "./errors.js";
import { PersistentShards } from "./shards.js";

const INTENTS = GatewayIntentBits.Guilds | GatewayIntentBits.GuildMessages | GatewayIntentBits.DirectMessages;
const MENTION_ONLY = `Running in mention-only mode: Discord shows Quorum only mentions, commands and direct messages, so it cannot read a thread's other messages, listen, or compact what others wrote. ${INTENT_ADVICE}`;

export type Dispatch = (event: GatewayDispatchPayload) => void;

/** The gateway socket. discord.js resumes and reconnects it; what it gives up on is handled here. */
export class DiscordConnection {
  connected = false;
  receivingSince = new Date();
  private client?: Client;
  private failing = false;
  private readonly stopping = new AbortController();

  constructor(
    private readonly api: DiscordApi,
    private readonly log: Logger,
  ) {}

  /** Waits for the first try only, so that Discord's outage does not hold up another platform. */
  async start(prepare: () => Promise<Dispatch>): Promise<void> {
    const running = this.run(prepare);
    const tried = (): boolean => this.connected || this.failing || this.stopped;
    await Promise.race([running, waitUntil(tried, TIMEOUT_MS)]);
    running.catch((err) => this.log.error({ err }, "Discord is disconnected until Quorum is restarted"));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.connected = false;
    await this.client?.destroy();
  }

  private get stopped(): boolean {
    return this.stopping.signal.aborted;
  }

  /** Rejects with a `SetupError` when no further try can help. */
  private async run(prepare: () => Promise<Dispatch>): Promise<void> {
    let dispatch: Dispatch | undefined;
    for (let failures = 1; !this.stopped; failures++) {
      try {
        dispatch ??= await prepare();
        await this.listen(dispatch);
      } catch (err) {
        if (err instanceof SetupError) throw err;
        if (isBadToken(err) || (err as { code?: unknown }).code === DiscordjsErrorCodes.TokenInvalid)
          throw new SetupError(DISCORD_TOKEN_ADVICE);
        this.noteFailure(err);
        await sleep(backOffMs(failures, 15_000), undefined, this.stopping).catch(() => {});
      }
    }
  }

  /** Lasts until Discord closes the socket for good, and returns if a try with fewer intents may work. */
  private async listen(dispatch: Dispatch): Promise<void> {
    const identity = await this.api.identify();
    if (this.stopped) return;
    if (!identity.readsContent) this.log.warn(MENTION_ONLY);
    const client = this.createClient(identity.readsContent, dispatch);
    const closed = new Promise<{ code: number }>((resolve) => client.once(Events.ShardDisconnect, resolve));
    await client.login(this.api.settings.token);
    const { code } = await closed;
    await client.destroy();
    if (code === GatewayCloseCodes.AuthenticationFailed) throw new SetupError(DISCORD_TOKEN_ADVICE);
    if (code !== GatewayCloseCodes.DisallowedIntents || !identity.readsContent)
      throw new SetupError(`Discord closed the connection of DISCORD_TOKEN's bot for good (${code}).`);
    identity.readsContent = false;
  }

  /** Once for each outage. */
  private noteFailure(err?: unknown): void {
    if (!this.failing && !this.stopped) this.log.warn({ err }, "Could not reach Discord; trying again");
    this.failing = true;
    this.connected = false;
  }

  private createClient(readsContent: boolean, dispatch: Dispatch): Client {
    const client = new Client({
      intents: readsContent ? INTENTS | GatewayIntentBits.MessageContent : INTENTS,
      rest: { api: this.api.url, timeout: TIMEOUT_MS },
      ws: { buildStrategy: (manager) => new PersistentShards(manager) },
      // Events are read as they come off the wire, so nothing about people needs to be kept.
      makeCache: Options.cacheWithLimits({ MessageManager: 0, UserManager: 0, GuildMemberManager: 0 }),
      sweepers: Options.DefaultSweeperSettings,
    });
    this.client = client;
    client.on(Events.Raw, (event: GatewayDispatchPayload) => {
      if (this.stopped) return;
      this.connected = true;
      this.failing = false;
      // A resumed session replays what it missed. A new one does not.
      if (event.t === GatewayDispatchEvents.Ready) this.receivingSince = new Date();
      dispatch(event);
    });
    client.on(Events.ShardReconnecting, () => this.noteFailure());
    client.on(Events.ShardDisconnect, () => {
      this.connected = false;
    });
    const onError = (err: Error): void => {
      if (!this.failing) this.log.warn({ err }, "Discord's gateway reported an error");
    };
    return client.on(Events.Error, onError).on(Events.ShardError, onError);
  }
}
