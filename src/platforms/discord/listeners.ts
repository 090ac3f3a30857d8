import {
  GatewayDispatchEvents as Event,
  type GatewayDispatchPayload,
  type GatewayGuildCreateDispatchData,
} from "discord.js";
import type { CommandSpec } from "../../domain/command-spec.js";
import { addGuildAdvice } from "./advice.js";
import { DiscordGaps } from "./catch-up.js";
import { InteractionHandler } from "./interactions.js";
import { toBotJoined } from "./joining.js";
import type { ListenerContext } from "./listener-context.js";
import type { MessageEventHandler } from "./message-events.js";

/** Returns the function that routes every gateway event to its handler. That function never throws. */
export function createGatewayEventHandler(
  context: ListenerContext,
  commands: CommandSpec[],
  messages: MessageEventHandler,
): (event: GatewayDispatchPayload) => void {
  const { api, directory, receiver, log } = context;
  const gaps = new DiscordGaps(context);
  const interactions = new InteractionHandler(context, commands);

  async function route(event: GatewayDispatchPayload): Promise<void> {
    directory.updateFromEvent(event);
    gaps.handleEvent(event);
    const { t, d } = event;
    switch (t) {
      case Event.MessageCreate:
        return messages.handleCreate(d);
      case Event.MessageUpdate:
        return messages.handleUpdate(d);
      case Event.MessageDelete:
        return messages.handleDelete(d, [d.id]);
      case Event.MessageDeleteBulk:
        return messages.handleDelete(d, d.ids);
      case Event.ThreadDelete:
      case Event.ChannelDelete:
        return messages.handleChannelDelete(d);
      case Event.InteractionCreate:
        return interactions.handle(d);
      case Event.GuildCreate:
        return handleGuild(d);
    }
  }

  async function handleGuild(guild: GatewayGuildCreateDispatchData): Promise<void> {
    if (!api.settings.guildIds.includes(guild.id)) {
      const advice = addGuildAdvice(guild.id);
      return log.warn({ server: guild.name }, `The bot is in a server that it does not serve. ${advice}`);
    }
    const joined = toBotJoined(guild);
    if (joined) await receiver.receive(joined);
  }

  return (event) => {
    route(event).catch((err) => log.warn({ err, event: event.t }, "could not handle an event from Discord"));
  };
}
