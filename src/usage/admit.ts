import type { Message } from "../db/messages/message.js";
import type { Call } from "../intake/call.js";
import { UserError } from "../support/errors.js";
import { count } from "../support/text.js";

/** The gate before any work that calls a model is stored. */
export async function admit(call: Call, _work: Pick<Message, "_id" | "model" | "round">[]): Promise<void> {
  const { store, config } = call.services;
  const limit = config.userRequestsPerMinute;
  const waitMs = await store.allowances.take(`${call.place.workspaceId}/${call.user.id}`, call.id, limit);
  if (waitMs === 0) return;
  throw new UserError(
    `You have reached the limit of ${count(limit, "request")} a minute. Try again in ${Math.ceil(waitMs / 1000)} s.`,
  );
}
