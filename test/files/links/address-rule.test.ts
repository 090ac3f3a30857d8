import { expect, test } from "vitest";
import { findHostRefusal } from "../../../src/files/links/address-rule.js";

// The rule is a pure function: nothing here is looked up or dialled.
const hostOf = (written) => new URL(`http://${written}/`).hostname;

test.each([
  ...["127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.0.9", "100.64.0.1"],
  ...["224.0.0.1", "255.255.255.255", "198.18.0.1", "::1", "::", "fe80::1", "fd00::1", "fec0::1"],
  ...["::ffff:10.0.0.1", "::7f00:1", "64:ff9b::a00:1", "2002:a00:1::"],
])("public does not admit %s, written out or among a name's addresses", (address) => {
  const literal = hostOf(address.includes(":") ? `[${address}]` : address);
  expect(findHostRefusal(["public"], literal)).toMatch(/not public/);
  expect(findHostRefusal(["public"], "example.com", ["93.184.216.34", address])).toMatch(/not public/);
});

test.each(["2130706433", "0x7f.1", "0177.0.0.1", "127.1", "127.0.0.1."])("%s is loopback too", (written) => {
  expect(findHostRefusal(["public"], hostOf(written))).toMatch(/not public/);
});

test("public admits public addresses, and is no host's name", () => {
  expect(findHostRefusal(["public"], "example.com", ["93.184.216.34", "2606:2800:220:1::1"])).toBeUndefined();
  expect(findHostRefusal(["public"], "public", ["10.0.0.1"])).toMatch(/not public/);
});

test("a named host may have any address, and admits no other host", () => {
  expect(findHostRefusal(["wiki.test"], "wiki.test.", ["10.0.0.1"])).toBeUndefined();
  for (const host of ["a.wiki.test", "mywiki.test", "wiki.test.example.com", "93.184.216.34"])
    expect(findHostRefusal(["wiki.test"], host)).toMatch(/not in LINK_HOSTS/);
});
