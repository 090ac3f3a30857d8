import { expect, test } from "vitest";
import type { ModelOutage } from "../../src/db/outages.js";
import {
  CONTENT_FILTERED,
  diagnoseResponse,
  generalReasonOf,
  MODERATED,
  timeoutFailure,
} from "../../src/llm/failures.js";
import { assessCall, findOutageChange, keepsFailing } from "../../src/usage/model-health.js";

const failureOf = (status, headers = {}) =>
  diagnoseResponse({ status, message: "No.", body: "", headers }, { name: "lab" }).failure;
const call = (health, messageId, round = 0) => ({
  health,
  messageId,
  round,
  failure: health === "ok" ? undefined : "It broke.",
});
const THREE_DOWN = ["a", "b", "c"].map((id) => call("down", id));

test("a call counts against its model unless the request was at fault", () => {
  const assess = (failure, purpose = "chat") => assessCall(purpose, { ending: "failed", failure });
  for (const status of [401, 402, 404, 429, 529]) expect(assess(failureOf(status))).toBe("down");
  expect(assess(timeoutFailure(1000))).toBe("down");
  expect(assess(failureOf(400))).toBe("suspect");
  for (const failure of [MODERATED, CONTENT_FILTERED, { kind: "overflow", message: "Too long." }])
    expect(assess(failure)).toBeUndefined();
  expect(assess(timeoutFailure(1000), "routing")).toBeUndefined();
  expect(assessCall("chat", { ending: "aborted" })).toBeUndefined();
  expect(assessCall("chat", { ending: "cut-off" })).toBe("ok");
});

test("rate limits have one reason, whatever wait they ask for", () => {
  const failure = failureOf(429, { "retry-after": "90" });
  expect(failure.message).toContain("90 s");
  expect(generalReasonOf(failure)).toBe(failureOf(429).message);
});

test("a model keeps failing after three requests in a row", () => {
  expect(keepsFailing(THREE_DOWN)).toBe(true);
  expect(keepsFailing(THREE_DOWN.toSpliced(2, 0, call("ok", "d")))).toBe(false);
  expect(keepsFailing([0, 0, 0].map((round) => call("down", "a", round)))).toBe(false);
  expect(keepsFailing([2, 1, 0].map((round) => call("down", "a", round)))).toBe(true);
  expect(keepsFailing([2, 1, 0].map((round) => call("suspect", "a", round)))).toBe(false);
  expect(keepsFailing(["a", "b", "c"].map((id) => call("suspect", id)))).toBe(true);
});

test("a model that comes and goes every minute is reported ever more seldom, until it has had a good day", () => {
  const model = { _id: "x", workspaceId: "w", modelId: "m" };
  const startHours = [];
  let outage: ModelOutage | undefined;
  for (let minute = 0; minute < 48 * 60; minute++) {
    const calls = minute % 2 ? [call("ok", "d")] : THREE_DOWN;
    const changed = findOutageChange(model, outage, calls, new Date(minute * 60_000));
    if (changed && !changed.endedAt) startHours.push(Math.floor(minute / 60));
    outage = changed ?? outage;
  }
  expect(startHours).toEqual([0, 1, 3, 7, 15, 31]);
  expect(findOutageChange(model, outage, THREE_DOWN, new Date(100 * 3600_000))).toMatchObject({
    relapses: 0,
  });
});
