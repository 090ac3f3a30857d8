import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { proxyFor } from "../../src/support/proxy-rule.js";

test.each([
  [undefined, "https://api.example", "http://secure:1"],
  [undefined, "http://api.example", "http://plain:1"],
  [undefined, "http://localhost:11434", undefined],
  [undefined, "http://127.0.0.2", undefined],
  [undefined, "http://[::1]:8080", undefined],
  ["other.example", "http://127.0.0.1", "http://plain:1"],
  ["a.example, .Corp.example", "https://llm.corp.example", undefined],
  ["corp.example", "https://notcorp.example", "http://secure:1"],
  ["corp.example:443", "https://corp.example", undefined],
  ["corp.example:8080", "https://corp.example", "http://secure:1"],
  ["10.0.0.0/8", "http://10.1.2.3", undefined],
  ["*", "https://api.example", undefined],
])("with no_proxy=%s, %s goes through %s", (no_proxy, url, expected) => {
  const { proxy } = loadConfig({ https_proxy: "secure:1", HTTP_PROXY: "http://plain:1", no_proxy });
  expect(proxyFor(new URL(url), proxy)).toBe(expected);
});

test.each(["http://me:p%40ss@proxy:1", "me:p%40ss@proxy:1"])(
  "the password in %s is a secret",
  (https_proxy) => {
    expect(loadConfig({ https_proxy }).secrets).toEqual(["p%40ss", "p@ss"]);
  },
);
