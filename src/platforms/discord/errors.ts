import { RESTJSONErrorCodes as Code, DiscordAPIError } from "discord.js";
import type { Place } from "../../domain/place.js";
import { SetupError } from "../../support/errors.js";
import { isPlatformFailure, PlatformError, type PlatformFailure } from "../platform.js";
import { DISCORD_TOKEN_ADVICE } from "./advice.js";
import type { Permission } from "./permissions.js";

/** Discord's definite no, with its code for callers that have a way round it. */
class DiscordRefusal extends PlatformError {
  constructor(
    failure: PlatformFailure,
    message: string,
    readonly code: number | string,
  ) {
    super(failure, message);
  }
}

const BAD_TOKEN = "bad token";

export const NO_THREADS_HERE =
  "This kind of channel cannot hold threads. Ask me in a text channel, a forum post or a direct message.";

const NOT_JOINED =
  "I have not joined this private thread. Mention me here once, then try again. If I stay silent, ask an admin to give me View Channel.";

const GONE: Record<number | string, string> = {
  [Code.UnknownChannel]: "That channel or thread no longer exists.",
  [Code.UnknownMessage]: "That message no longer exists.",
};

const ADVICE: Record<number | string, string> = {
  [Code.ThreadLocked]: "That thread is locked. Unlock it, or give me the Manage Threads permission.",
  [Code.CannotExecuteActionOnThisChannelType]: NO_THREADS_HERE,
  [Code.CannotSendMessagesToThisUser]: "I may not send you direct messages. Allow them in Privacy Settings.",
  [Code.MaximumActiveThreads]: "This server has too many active threads. Close some, then try again.",
  [Code.TagRequiredToCreateAForumPostInThisChannel]:
    "This forum requires a tag. Add one that everyone may use, then try again.",
  [Code.MessageWasBlockedByAutomaticModeration]:
    "AutoMod blocked my message. Ask a moderator about its rules.",
  [Code.TitleWasBlockedByAutomaticModeration]: "AutoMod blocked the thread's name. Reword the opening.",
};

export function missingPermissions(needs: Permission[]): string {
  const names = new Intl.ListFormat("en").format(needs);
  return `I lack a permission in this channel. Ask an admin to give me ${names}.`;
}

/** The library's errors carry the request's body and address, so nothing of them is kept but the code. */
export function fromDiscordError(error: unknown, needs: Permission[]): PlatformError {
  if (error instanceof PlatformError) return error;
  if (!(error instanceof DiscordAPIError)) {
    return new PlatformError("unknown", "Discord did not answer. Try again shortly.");
  }
  const { code, status } = error;
  if (status === 401 && !code) return new DiscordRefusal("refused", DISCORD_TOKEN_ADVICE, BAD_TOKEN);
  if (status === 404) return new DiscordRefusal("gone", GONE[code] ?? "Discord no longer has that.", code);
  const lacking = code === Code.MissingAccess || code === Code.MissingPermissions;
  const advice = lacking ? missingPermissions(["View Channel", ...needs]) : ADVICE[code];
  return new DiscordRefusal("refused", advice ?? `Discord refused that (error ${code ?? status}).`, code);
}

export const hasCode = (error: unknown, ...codes: (number | string)[]): boolean =>
  error instanceof DiscordRefusal && codes.includes(error.code);

export function nullIfGone(error: unknown): null {
  if (isPlatformFailure(error, "gone")) return null;
  throw error;
}

/** A slash command reaches the bot from a private thread that it is not in, and no permission would let it in. */
export const explainAccess =
  ({ privateThread }: Place) =>
  (error: unknown): never => {
    throw privateThread && hasCode(error, Code.MissingAccess)
      ? new DiscordRefusal("refused", NOT_JOINED, Code.MissingAccess)
      : error;
  };

export const isBadToken = (error: unknown): boolean => hasCode(error, BAD_TOKEN);

export function toSetupError(error: unknown): SetupError {
  if (isBadToken(error)) return new SetupError(DISCORD_TOKEN_ADVICE);
  if (isPlatformFailure(error, "refused", "rate-limited")) {
    return new SetupError(`${(error as Error).message} Check that DISCORD_TOKEN is a bot's token.`);
  }
  return new SetupError(
    "Discord could not be reached. Check the network and, if it is set, DISCORD_API_URL.",
  );
}
