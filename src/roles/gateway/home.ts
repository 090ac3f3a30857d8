import { dispatchRequest, findGuestRefusal } from "../../commands/dispatch.js";
import type { CommandParser } from "../../commands/parse.js";
import { formatQuickStart } from "../../commands/quick-start.js";
import { layOut } from "../../delivery/layout.js";
import { spellCommands } from "../../delivery/spelling.js";
import { deriveId } from "../../domain/ids.js";
import type { HomeVisit } from "../../domain/inbound.js";
import { type Services, senderFor } from "../../engine/services.js";
import type { Card } from "../../platforms/platform.js";
import { UserError } from "../../support/errors.js";
import { createRequestContext } from "./create-context.js";

const SECTIONS = {
  Leaderboard: "/quorum leaderboard",
  Models: "/quorum models",
  "Your usage": "/quorum usage",
};
const FAILED = "I could not load this. Open the tab again in a minute.";

/**
 * Builds the bot's home tab for one person: how to start, and the output of the commands in `SECTIONS`. A
 * visit changes nothing, so the commands are run directly, and not stored as requests.
 */
export async function homeCards(
  services: Services,
  parser: CommandParser,
  visit: HomeVisit,
): Promise<Card[]> {
  const sender = senderFor(services, visit.place.platform);
  const { platform } = sender;

  function explain(err: unknown): string {
    if (err instanceof UserError) return err.message;
    services.log.warn({ err }, "could not fill a home page");
    return FAILED;
  }

  async function section([heading, line]: [string, string]): Promise<Card> {
    const id = deriveId("home", visit.key, line);
    const ctx = createRequestContext(
      services,
      parser,
      { ...visit, type: "command", line },
      { id, position: 0, sender },
    );
    const body = await dispatchRequest(ctx, parser).then((result) => result?.cards[0]?.body ?? "", explain);
    // Split the output as for posting, and keep only what fits one message.
    const [opening, more] = layOut({ body }, platform.limits.text, "");
    return { heading, body: more ? `${opening?.body}\n\n\`${line}\` shows the rest.` : body };
  }

  try {
    const barred = await findGuestRefusal(services.store, visit);
    if (barred) return [{ body: barred }];
  } catch (err) {
    return [{ body: explain(err) }];
  }
  const sections = await Promise.all(Object.entries(SECTIONS).map(section));
  return [{ heading: "How to start", body: formatQuickStart(visit.place) }, ...sections].map((card) =>
    spellCommands(card, platform, true),
  );
}
