import type { Person } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";

/**
 * Resolves a mention, a user id or `me` to a person. A name typed as plain text is refused, because it could
 * be anyone's.
 */
export function readPerson({ request, user }: RequestContext, typed: string): Person {
  if (/^me$/i.test(typed) || typed === user.id) return user;
  const person = request.mentions?.find(({ id, name }) => typed === `@${name}` || typed === id);
  if (person) return person;
  // A Slack user id (U… or W…) or a Discord one (digits).
  if (/^(?:[UW](?=[A-Z]*\d)[A-Z0-9]+|\d{15,20})$/.test(typed) && typed.length <= 30)
    return { id: typed, name: typed };
  throw new UserError(
    `I cannot tell who ${inlineCode(typed, 40)} is. Mention the person by picking them from the @ menu, or give their id.`,
  );
}
