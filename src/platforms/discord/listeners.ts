import { GatewayDispatchEvents as Event, type GatewayDispatchPayload } from "discord.js";
import type { CommandSpec } from "../../domain/command-spec.js";
import { listingAdvice } from "./advice.js";
import { DiscordCatchUp } from "./catch-up.js";
import { Interactions } from "./interactions.js";
import type { Listening } from "./listening.js";
import { MessageEvents } from "./message-events.js";

/** Returns the handler of every gateway event. It never throws. */
export function listenerFor(
  context: Listening,
  commands: CommandSpec[],
  directChats: string[],
): (event: GatewayDispatchPayload) => void {
  const { api, directory, log } = context;
  const messages = new MessageEvents(context);
  const gaps = new DiscordCatchUp(context, messages, directChats);
  const interactions = new Interactions(context, commands);

  async function route(event: GatewayDispatchPayload): Promise<void> {
    directory.learn(event);
    gaps.notice(event);
    const { t, d } = event;
    switch (t) {
      case Event.MessageCreate:
        return messages.created(d);
      case Event.MessageUpdate:
        return messages.edited(d);
      case Event.MessageDelete:
        return messages.deleted(d, [d.id]);
      case Event.MessageDeleteBulk:
        return messages.deleted(d, d.ids);
      case Event.ThreadDelete:
      case Event.ChannelDelete:
        return messages.gone(d);
      case Event.InteractionCreate:
        return interactions.handle(d);
      case Event.GuildCreate:
        if (api.settings.guildIds.includes(d.id)) return;
        log.warn({ server: d.name }, `The bot is in a server that it does not serve. ${listingAdvice(d.id)}`);
    }
  }

  return (event) => {
    route(event).catch((err) => log.warn({ err, event: event.t }, "could not handle an event from Discord"));
  };
}
