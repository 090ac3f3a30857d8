import { MongoBackend, MongoChangeStreamNotificationChannel } from "@agendajs/mongo-backend";
import { Agenda, InMemoryNotificationChannel, type Job } from "agenda";
import type { mongo } from "mongoose";
import type { Logger } from "../support/logger.js";

// A job here only wakes a worker process, to look at work that is stored elsewhere in the database. The
// workers themselves decide who does that work and how much runs at once. So Agenda is given no real limit on
// concurrency, and keeps no finished jobs. Its lock on a job (`LOCK_MS`) only decides when the job of a dead
// process is cleared away.
const UNLIMITED = 100_000;
const LOCK_MS = 30_000;
const POLL_MS = 2000;

/** A MongoDB-backed job queue, built on Agenda. */
export class JobQueue {
  private readonly agenda: Agenda;
  private readonly handlers = new Map<string, (data: never) => Promise<void>>();
  private isTakingJobs = false;

  /**
   * Opens the queue. With `isShared`, jobs also wake other processes, through a change stream, which needs a
   * replica set.
   */
  static async open(database: mongo.Db, isShared: boolean, log: Logger): Promise<JobQueue> {
    const queue = new JobQueue(database, isShared, log);
    await queue.agenda.ready;
    return queue;
  }

  private constructor(
    database: mongo.Db,
    isShared: boolean,
    private readonly log: Logger,
  ) {
    const notificationChannel = isShared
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

  /** Registers this process's handler for the jobs with this name. */
  define<Data>(name: string, handler: (data: Data) => Promise<void>): void {
    // An error is not rethrown, because Agenda keeps a failed job for ever. Nothing is lost: workers also poll
    // the database for overdue work.
    const run = (data: Data): Promise<void> =>
      handler(data).catch((err) => {
        // Shutdown closes the database under a job that is still running, which is nothing to warn of.
        this.log[this.isTakingJobs ? "warn" : "debug"]({ err, job: name }, "job failed");
      });
    this.handlers.set(name, run);
    this.agenda.define(name, async (job: Job<Data>) => {
      const lockRenewalTimer = setInterval(() => job.touch().catch(() => {}), LOCK_MS / 3);
      await run(job.attrs.data);
      clearInterval(lockRenewalTimer);
    });
  }

  /**
   * Has a job run as soon as possible. A job that this process can run itself is started at once, without being
   * stored, which saves five round trips to the database. Any other is queued for another process.
   */
  async now(name: string, data: object): Promise<void> {
    const run = this.isTakingJobs && this.handlers.get(name);
    if (run) void run(data as never);
    else await this.agenda.now(name, data);
  }

  /**
   * Schedules a recurring job, by a cron expression or an interval. With an interval, it also runs now. All
   * processes share the one schedule.
   */
  async every(interval: string, name: string): Promise<void> {
    await this.agenda.every(interval, name);
  }

  start(): Promise<void> {
    this.isTakingJobs = true;
    return this.agenda.start();
  }

  /** Stops taking jobs. Running jobs continue, and jobs can still be queued for other processes. */
  async stop(): Promise<void> {
    this.isTakingJobs = false;
    await this.agenda.stop(false).catch((err) => this.log.warn({ err }, "could not unlock waiting jobs"));
  }
}
