import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import type { Model, mongo } from "mongoose";
import type { MessageId } from "../../domain/ids.js";
import type { BotMessage, Message } from "../../domain/message.js";

const REOPEN_MS = 1000;

/**
 * Emits `visible` when a message has a change that the chat should show, and `stopped` when a person has
 * stopped its generation. The events only cut latency: every listener also polls the database, so an event
 * may safely be lost.
 */
export class MessageChanges extends EventEmitter<{ visible: [MessageId]; stopped: [MessageId] }> {
  private stream?: mongo.ChangeStream<mongo.Document, ChangeHint>;
  private reopenTimer?: NodeJS.Timeout;

  constructor(private readonly model: Model<Message>) {
    super();
  }

  /**
   * Starts emitting the changes that other processes make too, through a change stream. Needs a replica set.
   */
  watchOtherProcesses(): void {
    const stream = this.model.collection.watch<mongo.Document, ChangeHint>([
      {
        $match: {
          $or: [
            { "fullDocument.undelivered": true },
            { "updateDescription.updatedFields.revision": { $exists: true } },
          ],
        },
      },
      { $project: { documentKey: 1, status: "$updateDescription.updatedFields.status" } },
    ]);
    stream.on("change", ({ documentKey, status }) => {
      if (status === "stopped") this.emit("stopped", documentKey._id);
      this.emit("visible", documentKey._id);
    });
    stream.on("error", () => {
      // A stream that has been closed or replaced must not be reopened.
      if (this.stream !== stream) return;
      void this.close();
      this.reopenTimer = setTimeout(() => this.watchOtherProcesses(), REOPEN_MS);
    });
    this.stream = stream;
  }

  async close(): Promise<void> {
    const { stream } = this;
    this.stream = undefined;
    clearTimeout(this.reopenTimer);
    await stream?.close().catch(() => {});
  }
}

interface ChangeHint {
  documentKey: { _id: MessageId };
  status?: string;
}

/**
 * Returns the fields that mark a message for delivery. They must be set with any change that the chat could
 * show.
 */
export const newRevisionFields = (): Pick<BotMessage, "revision" | "undelivered"> => ({
  revision: randomUUID(),
  undelivered: true,
});
