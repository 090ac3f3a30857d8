import type { FailureTotal } from "../../db/usage-reports.js";
import { isBlind } from "../../domain/blind.js";
import type { MessageId } from "../../domain/ids.js";
import { privateReply } from "../../engine/command-result.js";
import type { RequestContext } from "../../engine/request-context.js";
import { formatDateTime, inlineCode, pluralize } from "../../support/text.js";
import type { Command } from "../command.js";

const DAYS = 7;
const MAX_LINES = 30;

export const failuresCommand: Command = {
  group: "admin",
  name: "failures",
  description: `List the model calls that failed in the last ${DAYS} days, by model and reason`,
  options: [],
  async run(ctx) {
    const since = new Date(Date.now() - DAYS * 24 * 3600_000);
    const totals = await ctx.services.store.usageReports.listFailures(
      ctx.place.workspaceId,
      since,
      await listHiddenAnswerIds(ctx, since),
    );
    // A server that lists no models gets no calls, so no failure is recorded for it.
    await ctx.services.base.discovered.refresh();
    const { problems } = ctx.services.base.discovered;
    if (totals.length === 0)
      return privateReply([...problems, `No model call has failed in the last ${DAYS} days.`].join("\n\n"));
    const shown = totals.slice(0, MAX_LINES);
    const sections = [...new Set(shown.map(({ modelId }) => modelId))].map((modelId) => {
      const lines = shown.filter((total) => total.modelId === modelId).map(describeFailure);
      const heading = modelId
        ? inlineCode(modelId)
        : "In blind comparisons, whose models are hidden until Reveal";
      return `${heading}:\n${lines.join("\n")}`;
    });
    const olderCalls = totals.slice(MAX_LINES).reduce((sum, { calls }) => sum + calls, 0);
    return privateReply(
      [
        ...problems,
        `Model calls that failed in the last ${DAYS} days, latest first:`,
        ...sections,
        ...(olderCalls > 0 ? [`Not listed: ${pluralize(olderCalls, "earlier call")}.`] : []),
        "`/quorum admin models test ID` tries a chat model now, and shows the provider's own error.",
      ].join("\n\n"),
    );
  },
};

const describeFailure = ({ reason, calls, latestAt }: FailureTotal): string =>
  `- ${pluralize(calls, "time")}, last at ${formatDateTime(latestAt)}: ${reason}`;

/**
 * Lists the blind answers with failed calls whose models have not been revealed. An answer that is no longer
 * stored stays hidden, since the chat may still show its comparison.
 */
async function listHiddenAnswerIds({ services, place }: RequestContext, since: Date): Promise<MessageId[]> {
  const ids = await services.store.usageReports.listFailedBlindMessageIds(place.workspaceId, since);
  const answers = await services.store.messages.getMessagesByIds(place.workspaceId, ids);
  const revealedIds = new Set(answers.filter((answer) => !isBlind(answer)).map(({ _id }) => _id));
  return ids.filter((id) => !revealedIds.has(id));
}
