import type { BaseCatalog } from "../catalog/catalogs.js";
import type { Config } from "../config/config.js";
import type { Store } from "../db/store.js";
import type { Sender } from "../delivery/sender.js";
import type { PlatformName } from "../domain/place.js";
import type { FileReader } from "../files/file-reader.js";
import type { JobQueue } from "../jobs/job-queue.js";
import type { Llm } from "../llm/llm.js";
import type { Metrics } from "../monitoring/metrics.js";
import type { Logger } from "../support/logger.js";
import type { Budgets } from "../usage/budgets.js";
import type { Sizes } from "../usage/sizes.js";
import type { Gate } from "./gate.js";

/** What features are given to work with. `app.ts` builds it. */
export interface Services {
  config: Config;
  log: Logger;
  metrics: Metrics;
  store: Store;
  jobs: JobQueue;
  llm: Llm;
  files: FileReader;
  gate: Gate;
  budgets: Budgets;
  sizes: Sizes;
  base: BaseCatalog;
  /** Empty on a worker, which never talks to a platform. */
  senders: Map<PlatformName, Sender>;
}

export function senderFor({ senders }: Services, platform: PlatformName): Sender {
  const sender = senders.get(platform);
  if (sender) return sender;
  throw new Error(`This process is not connected to ${platform}`);
}
