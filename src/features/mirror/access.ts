import { channelOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { isPlatformFailure } from "../../platforms/platform-error.js";
import { UserError } from "../../support/errors.js";

/** Throws a `UserError` that names the cause if the bot may not read the history of the request's channel. */
export async function requireReadableChannel({ platform, place }: RequestContext): Promise<void> {
  await platform.readPeriod?.(channelOf(place), { since: new Date() }).catch((error) => {
    if (!isPlatformFailure(error, "refused", "gone")) throw error;
    throw new UserError(`I cannot read this channel. ${error.message}`);
  });
}
