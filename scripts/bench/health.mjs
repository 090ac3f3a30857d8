// Asks for /healthz over and over, in a process of its own, so that the stand-ins' work is not timed with it.
import { setTimeout as sleep } from "node:timers/promises";

const ask = async () => (await fetch(`http://127.0.0.1:${process.argv[2]}/healthz`)).text();
let slowestMs = 0;
process.on("message", () => process.send({ slowestMs }));
process.on("disconnect", () => process.exit());
await ask();
process.send({ slowestMs });
for (;;) {
  const startedAt = performance.now();
  await ask();
  slowestMs = Math.max(slowestMs, performance.now() - startedAt);
  await sleep(20);
}
