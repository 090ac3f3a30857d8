import { Counter, Gauge, Histogram, Registry } from "prom-client";

/**
 * The process's Prometheus metrics. Labels may identify platforms and models, but never a person, a channel
 * or any text.
 */
export class Metrics {
  readonly registry = new Registry();
  private readonly registers = [this.registry];

  readonly queueDepth = new Gauge({
    name: "quorum_queue_depth",
    help: "Answers, merges and compactions that are waiting or running, on all processes",
    registers: this.registers,
  });
  readonly firstText = new Histogram({
    name: "quorum_time_to_first_text_seconds",
    help: "From a request being accepted to the first text from its model",
    buckets: [0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60, 180],
    registers: this.registers,
  });
  readonly tokens = this.counter("tokens", "Tokens of model calls", ["model", "purpose", "direction"]);
  readonly cost = this.counter("cost_dollars", "Cost of model calls with a known price", [
    "model",
    "purpose",
  ]);
  readonly providerErrors = this.counter("provider_errors", "Model calls that failed", ["provider", "kind"]);
  readonly rateLimited = this.counter("platform_429s", "Calls a platform refused as too fast", ["platform"]);

  private counter<Label extends string>(name: string, help: string, labelNames: Label[]): Counter<Label> {
    return new Counter({ name: `quorum_${name}_total`, help, labelNames, registers: this.registers });
  }
}
