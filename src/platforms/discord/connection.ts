import {
  Client,
  Events,
  GatewayCloseCodes,
  GatewayDispatchEvents,
  type GatewayDispatchPayload,
  GatewayIntentBits,
  Options,
} from "discord.js";
import { SetupError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import { INTENT_ADVICE, TOKEN_ADVICE } from "./advice.js";
import { type DiscordApi, TIMEOUT_MS } from "./api.js";
import { toSetupError } from "./errors.js";

const INTENTS = GatewayIntentBits.Guilds | GatewayIntentBits.GuildMessages | GatewayIntentBits.DirectMessages;
const MENTION_ONLY = `Running in mention-only mode: Discord shows Quorum only mentions, commands and direct messages, so it cannot read a thread's other messages, listen, or compact what others wrote. ${INTENT_ADVICE}`;

type Dispatch = (event: GatewayDispatchPayload) => void;

/** The gateway socket. discord.js resumes and reconnects it; what it gives up on is handled here. */
export class Connection {
  connected = false;
  hearingSince = new Date();
  private client?: Client;
  private stopped = false;

  constructor(
    private readonly api: DiscordApi,
    private readonly log: Logger,
  ) {}

  async start(dispatch: Dispatch): Promise<void> {
    const identity = await this.api.identify();
    if (this.stopped) return;
    if (!identity.readsContent) this.log.warn(MENTION_ONLY);
    const client = this.createClient(identity.readsContent, dispatch);
    let closedWith: number | undefined;
    client.on(Events.ShardDisconnect, ({ code }) => {
      closedWith = code;
    });
    const recover = async (error?: unknown): Promise<void> => {
      if (closedWith === undefined) throw toSetupError(error);
      if (closedWith === GatewayCloseCodes.AuthenticationFailed) throw new SetupError(TOKEN_ADVICE);
      if (closedWith !== GatewayCloseCodes.DisallowedIntents || !identity.readsContent) {
        throw new SetupError(
          `Discord closed the connection of DISCORD_TOKEN's bot for good (${closedWith}).`,
        );
      }
      identity.readsContent = false;
      await client.destroy();
      await this.start(dispatch);
    };
    try {
      await client.login(this.api.settings.token);
    } catch (error) {
      return recover(error);
    }
    client.once(Events.ShardDisconnect, () => {
      if (!this.stopped) recover().catch((err) => this.log.error({ err }, "Discord is disconnected"));
    });
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.connected = false;
    await this.client?.destroy();
  }

  private createClient(readsContent: boolean, dispatch: Dispatch): Client {
    const client = new Client({
      intents: readsContent ? INTENTS | GatewayIntentBits.MessageContent : INTENTS,
      rest: { api: this.api.url, timeout: TIMEOUT_MS },
      // Events are read as they come off the wire, so nothing about people needs to be kept.
      makeCache: Options.cacheWithLimits({ MessageManager: 0, UserManager: 0, GuildMemberManager: 0 }),
      sweepers: Options.DefaultSweeperSettings,
    });
    this.client = client;
    client.on(Events.Raw, (event: GatewayDispatchPayload) => {
      if (this.stopped) return;
      this.connected = true;
      // A resumed session replays what it missed. A new one does not.
      if (event.t === GatewayDispatchEvents.Ready) this.hearingSince = new Date();
      dispatch(event);
    });
    const onClose = (): void => {
      if (this.connected) this.log.warn("The connection to Discord was lost");
      this.connected = false;
    };
    client.on(Events.ShardReconnecting, onClose).on(Events.ShardDisconnect, onClose);
    const onError = (err: Error): void => this.log.warn({ err }, "Discord's gateway reported an error");
    return client.on(Events.Error, onError).on(Events.ShardError, onError);
  }
}
