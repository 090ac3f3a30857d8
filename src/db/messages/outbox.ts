import type { Model } from "mongoose";
import type { PlatformName } from "../../platforms/platform.js";
import type { MessageId } from "../ids.js";
import { UNJOURNALED } from "../writes.js";
import type { Message, Part } from "./message.js";

type Posts = Pick<Message, "_id" | "posts">;

/** Delivery's side of a message: what is waiting to be shown, and which posts show it. */
export class Outbox {
  constructor(private readonly model: Model<Message>) {}

  listUndelivered(platform: PlatformName): Promise<Pick<Message, "_id" | "revision">[]> {
    return this.model.find({ "place.platform": platform, undelivered: true }).select({ revision: 1 }).lean();
  }

  getUndeliveredByIds(platform: PlatformName, ids: MessageId[]): Promise<Message[]> {
    return this.model
      .find({ _id: { $in: ids }, "place.platform": platform, undelivered: true })
      .hint({ _id: 1 })
      .lean();
  }

  /** False if the message is gone, or if someone else has posted or begun to. */
  async beginPost({ _id, posts }: Posts, previous: Date | undefined, since: Date): Promise<boolean> {
    const { matchedCount } = await this.model.updateOne(
      { _id, posts, postingSince: previous ?? { $exists: false } },
      { $set: { postingSince: since } },
    );
    return matchedCount > 0;
  }

  async endPost({ _id, posts }: Posts, parts: Part[]): Promise<void> {
    await this.model.updateOne(
      { _id, posts },
      { $set: { parts, posts: posts + 1 }, $unset: { postingSince: 1 } },
      UNJOURNALED,
    );
  }

  async setParts({ _id, posts }: Posts, parts: Part[]): Promise<void> {
    await this.model.updateOne({ _id, posts }, { $set: { parts } });
  }

  async markDelivered({ _id, revision }: Pick<Message, "_id" | "revision">): Promise<void> {
    await this.model.updateOne({ _id, revision }, { $unset: { undelivered: 1 } }, UNJOURNALED);
  }
}
