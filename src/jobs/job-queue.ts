import { MongoBackend, MongoChangeStreamNotificationChannel } from "@agendajs/mongo-backend";
import { Agenda, InMemoryNotificationChannel, type Job } from "agenda";
import type { mongo } from "mongoose";
import type { Logger } from "../support/logger.js";

// A job only wakes a worker: claims, leases and limits live in our own documents. So Agenda is told to
// start everything at once and keep nothing, and its lock only decides when a dead job is cleared away.
const UNLIMITED = 100_000;
const LOCK_MS = 30_000;
const POLL_MS = 2000;

export class JobQueue {
  private readonly agenda: Agenda;

  /** With `shared`, jobs wake other processes through a change stream, which needs a replica set. */
  static async open(database: mongo.Db, shared: boolean, log: Logger): Promise<JobQueue> {
    const queue = new JobQueue(database, shared, log);
    await queue.agenda.ready;
    return queue;
  }

  private constructor(
    database: mongo.Db,
    shared: boolean,
    private readonly log: Logger,
  ) {
    const notificationChannel = shared
      ? new MongoChangeStreamNotificationChannel({
          db: database,
          reconnect: { enabled: true, maxAttempts: UNLIMITED, maxDelayMs: 2000 },
        })
      : new InMemoryNotificationChannel();
    const report = (err: Error): void => log.debug({ err }, "job queue error");
    notificationChannel.on("error", report);
    this.agenda = new Agenda({
      backend: new MongoBackend({ mongo: database }),
      notificationChannel,
      processEvery: POLL_MS,
      maxConcurrency: UNLIMITED,
      defaultConcurrency: UNLIMITED,
      defaultLockLifetime: LOCK_MS,
      removeOnComplete: true,
    });
    this.agenda.on("error", report);
  }

  define<Data>(name: string, handler: (data: Data) => Promise<void>): void {
    this.agenda.define(name, async (job: Job<Data>) => {
      const keepingLock = setInterval(() => job.touch().catch(() => {}), LOCK_MS / 3);
      try {
        await handler(job.attrs.data);
      } catch (err) {
        // Not rethrown: Agenda keeps a failed job for ever, and the sweeper will take the work up.
        this.log.warn({ err, job: name }, "job failed");
      } finally {
        clearInterval(keepingLock);
      }
    });
  }

  async now(name: string, data: object): Promise<void> {
    await this.agenda.now(name, data);
  }

  /** One schedule for all processes. It also runs now. */
  async every(interval: string, name: string): Promise<void> {
    await this.agenda.every(interval, name);
  }

  start(): Promise<void> {
    return this.agenda.start();
  }

  /** Takes no more jobs. Running ones go on, and jobs can still be queued for others. */
  async stop(): Promise<void> {
    await this.agenda.stop(false).catch((err) => this.log.warn({ err }, "could not unlock waiting jobs"));
  }
}
