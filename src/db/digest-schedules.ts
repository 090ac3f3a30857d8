import { type DigestSchedule, digestScheduleSchema } from "../domain/digest.js";
import { deriveId } from "../domain/ids.js";
import type { ChannelRef } from "../domain/place.js";
import { defineCollection } from "./collection.js";
import { toMongooseSchema } from "./schema.js";

const schema = toMongooseSchema(digestScheduleSchema).index({ nextAt: 1 });

const idOfSchedule = ({ workspaceId, channelId }: ChannelRef): string =>
  deriveId("digest schedule", workspaceId, channelId);

/** The channels that get a digest every day or week. A channel has one schedule at most. */
export class DigestSchedules extends defineCollection("DigestSchedule", schema) {
  getOfChannel(channel: ChannelRef): Promise<DigestSchedule | undefined> {
    return this.findById(idOfSchedule(channel));
  }

  async save(schedule: Omit<DigestSchedule, "_id">): Promise<void> {
    const _id = idOfSchedule(schedule.place);
    await this.model.replaceOne({ _id }, { ...schedule, _id }, { upsert: true });
  }

  listDue(now: Date): Promise<DigestSchedule[]> {
    return this.model.find({ nextAt: { $lte: now } }).lean();
  }

  /** Moves a schedule on to its next period, unless another process or an admin has changed it meanwhile. */
  async advance(
    { _id, nextAt }: DigestSchedule,
    next: Pick<DigestSchedule, "coveredUntil" | "nextAt">,
  ): Promise<void> {
    await this.model.updateOne({ _id, nextAt }, { $set: next });
  }

  async deleteOfChannel(channel: ChannelRef): Promise<void> {
    await this.model.deleteOne({ _id: idOfSchedule(channel) });
  }
}
