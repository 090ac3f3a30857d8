import type { KeyedQueue } from "../../support/async.js";
import type { Logger } from "../../support/logger.js";
import type { EventReceiver } from "../platform.js";
import { addGuildAdvice } from "./advice.js";
import type { DiscordApi } from "./api.js";
import type { DiscordDecoder } from "./decode.js";
import type { DiscordDirectory } from "./directory.js";
import type { DiscordReplies } from "./replies.js";

/** The dependencies shared by the handlers of Discord's gateway events. */
export interface ListenerContext {
  api: DiscordApi;
  directory: DiscordDirectory;
  decoder: DiscordDecoder;
  replies: DiscordReplies;
  receiver: EventReceiver;
  log: Logger;
  /**
   * Handles the events of each server or direct chat one at a time, so that an event that waits for an API
   * call is not overtaken by a later event.
   */
  eventQueue: KeyedQueue;
}

/**
 * Logs that a request from outside `DISCORD_GUILD_IDS` was rejected, and returns the reply for its sender.
 */
export function logRejectionAndGetReply(log: Logger, guildId: string | undefined): string {
  const text = guildId
    ? `This server is not one that I serve. For whoever runs me: ${addGuildAdvice(guildId)}`
    : "I answer direct messages only from members of the servers in DISCORD_GUILD_IDS. Mention me in your server to learn which id to add.";
  log.warn(
    guildId
      ? `Turned a request away. ${addGuildAdvice(guildId)}`
      : "Turned away a direct message from outside DISCORD_GUILD_IDS.",
  );
  return text;
}
