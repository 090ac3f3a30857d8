import type { ModelOutage } from "../db/outages.js";
import type { Store } from "../db/store.js";
import { deriveId } from "../domain/ids.js";
import type { Place } from "../domain/place.js";
import { inlineCode, pluralize } from "../support/text.js";
import { FAILURES_IN_A_ROW, findOutageChange, quietHoursAfter } from "../usage/model-health.js";
import { postNotice } from "./notice.js";

/**
 * A model is checked for this long after a failure. That outlasts the longest quiet time after an outage, so
 * a notice that was held back is still posted.
 */
const WATCH_MS = 25 * 3600_000;
/**
 * How many of a model's latest calls are read. One failed answer can take several calls, and a trial dozens.
 */
const CALLS_READ = 100;

/**
 * Posts a notice in `place` for each model that has begun to fail, or has recovered. A change is stored
 * before its notice, so that racing processes agree on it, and so that the next check posts a notice that a
 * crash held up.
 */
export async function checkOutages(
  store: Store,
  place: Place,
  mayName: (modelId: string) => Promise<boolean>,
): Promise<void> {
  const { workspaceId } = place;
  const announce = async (outage: ModelOutage): Promise<void> => {
    const { modelId, startedAt, endedAt } = outage;
    const text = describeOutageChange(outage, await mayName(modelId));
    await postNotice(
      store,
      place,
      ["outage", place.channelId, modelId, +startedAt, endedAt ? "end" : "start"],
      text,
    );
    if (!outage.isAnnounced) await store.outages.replace(outage, { ...outage, isAnnounced: true });
  };
  const [outages, failedIds] = await Promise.all([
    store.outages.listOutages(workspaceId),
    store.usageReports.listFailedModelIds(workspaceId, new Date(Date.now() - WATCH_MS)),
  ]);
  for (const outage of outages) if (!outage.isAnnounced) await announce(outage);
  const downIds = outages.filter(({ endedAt }) => !endedAt).map(({ modelId }) => modelId);
  for (const modelId of new Set([...downIds, ...failedIds])) {
    const latest = outages.find((outage) => outage.modelId === modelId);
    const calls = await store.usageReports.listHealthSamples(workspaceId, modelId, CALLS_READ);
    const model = { _id: deriveId("outage", workspaceId, modelId), workspaceId, modelId };
    const changed = findOutageChange(model, latest, calls, new Date());
    if (changed && (await store.outages.replace(latest, changed))) await announce(changed);
    // Notices may have moved to a channel that has not heard of this outage. Any other channel gets no
    // repeat.
    else if (!changed && latest && !latest.endedAt) await announce(latest);
  }
}

function describeOutageChange(outage: ModelOutage, isNamed: boolean): string {
  const model = isNamed ? inlineCode(outage.modelId) : "An internal or removed model";
  if (outage.endedAt)
    return `✅ ${model} is working again. If it fails again within ${pluralize(quietHoursAfter(outage), "hour")}, I will say so only after that.`;
  return `⚠️ ${model} keeps failing: at least ${FAILURES_IN_A_ROW} requests in a row. ${outage.reason} I will say when a request to it next succeeds. An admin can see ${isNamed ? "more" : "which it is"} with \`/quorum admin failures\`, and try it with \`/quorum admin models test ID\`.`;
}
