import { buildCatalog } from "../../catalog/catalogs.js";
import type { DigestSchedule } from "../../domain/digest.js";
import { deriveId, type MessageId } from "../../domain/ids.js";
import { positionAt } from "../../domain/message.js";
import type { CatalogModel } from "../../domain/model.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import { postNotice } from "../../engine/notice.js";
import type { RequestContext } from "../../engine/request-context.js";
import type { Services } from "../../engine/services.js";
import { wakeWorker } from "../../engine/wake.js";
import { Settings } from "../../settings/settings.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import { requireReadableChannel } from "../mirror/access.js";
import { describeRecurrence, dueTimesAround, parseRecurrence } from "./recurrence.js";
import { prepareDigest, requireChannel } from "./request.js";
import { formatLocalTime, timeZoneOfAsker } from "./time-zone.js";

export const DIGESTS_JOB = "digests";
/**
 * At the start of every minute. The job only looks at the stored schedules, so a missed run loses nothing.
 */
export const DIGESTS_INTERVAL = "* * * * *";

export function describeSchedule(schedule: Omit<DigestSchedule, "_id"> | undefined): CommandResult {
  if (!schedule)
    return privateReply("This channel has no scheduled digest. `/quorum admin digest daily 09:00` sets one.");
  const { recurrence, nextAt, setBy, place } = schedule;
  return privateReply(
    `I post a digest of this channel${place.threadId ? ", in the thread where that was set," : ""} ${describeRecurrence(recurrence)}, unless nobody has written. ` +
      `The next is due on ${formatLocalTime(nextAt, recurrence.zone)}. Its cost counts as ${inlineCode(setBy.name)}'s. \`/quorum admin digest off\` stops it.`,
  );
}

/** Sets when the request's channel gets a digest, which is posted where the request was made. */
export async function setSchedule(ctx: RequestContext, typed: string): Promise<CommandResult> {
  requireChannel(ctx);
  if (ctx.place.privateThread)
    throw new UserError(
      "A scheduled digest is for the whole channel, so run this outside the private thread.",
    );
  const recurrence = parseRecurrence(typed, await timeZoneOfAsker(ctx));
  await requireReadableChannel(ctx);
  const { digestSchedules } = ctx.services.store;
  const { previous, next } = dueTimesAround(recurrence, new Date());
  // A new schedule goes on from where the old one had got, so that nothing is covered twice or left out.
  const coveredUntil = (await digestSchedules.getOfChannel(ctx.place))?.coveredUntil ?? previous;
  const schedule = { place: ctx.place, setBy: ctx.user, recurrence, coveredUntil, nextAt: next };
  await digestSchedules.save(schedule);
  return describeSchedule(schedule);
}

/** Starts the scheduled digests that are due. Any number of processes may run this at once. */
export async function startDueDigests(services: Services, now = new Date()): Promise<void> {
  for (const schedule of await services.store.digestSchedules.listDue(now))
    await startScheduledDigest(services, schedule, now).catch((err) =>
      services.log.warn({ err }, "could not start a scheduled digest"),
    );
}

/**
 * Stores a schedule's digest under an id derived from its due time, and only then moves the schedule on.
 * After downtime, one digest covers all the periods that have ended.
 */
async function startScheduledDigest(services: Services, schedule: DigestSchedule, now: Date): Promise<void> {
  const { store, jobs } = services;
  const { place, setBy, recurrence, coveredUntil, nextAt } = schedule;
  const model = await summaryModelFor(services, schedule).catch(async (error) => {
    if (!(error instanceof UserError)) throw error;
    await postNotice(
      store,
      place,
      [schedule._id, +coveredUntil],
      `I could not write the scheduled digest. ${error.message}`,
    );
    // The next digest covers this period too, and the notice is not repeated until one has been written.
    await store.digestSchedules.advance(schedule, {
      coveredUntil,
      nextAt: dueTimesAround(recurrence, now).next,
    });
  });
  if (!model) return;
  const digest = await prepareDigest(store, place, {
    _id: deriveId<MessageId>(schedule._id, +nextAt, +coveredUntil),
    author: setBy,
    position: positionAt(now),
    model,
    since: coveredUntil,
    until: dueTimesAround(recurrence, now).previous,
    timeZone: recurrence.zone,
    audience: "schedule",
  });
  await store.messages.insert([digest]);
  // An earlier try may have stored the digest, with an earlier end.
  const { until } = (await store.messages.getMessage(place.workspaceId, digest._id, "digest")) ?? digest;
  await store.digestSchedules.advance(schedule, {
    coveredUntil: until,
    nextAt: dueTimesAround(recurrence, until).next,
  });
  await wakeWorker(jobs, digest);
}

async function summaryModelFor(
  { store, base }: Services,
  { place, setBy }: DigestSchedule,
): Promise<CatalogModel> {
  const [rows, settings] = await Promise.all([
    store.models.listModels(place.workspaceId),
    Settings.load(store, place),
  ]);
  return (
    await buildCatalog(base, rows, settings, () => ({ admin: true, pro: settings.isPro(setBy) }))
  ).summaryModel();
}
