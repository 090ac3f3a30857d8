import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BUTTONS, createButton } from "../../src/commands/buttons.js";

const actions = BUTTONS.map(({ action }) => action).sort();

test("the buttons that views name are those that are declared, once each", () => {
  const named = readdirSync("src", { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .flatMap((file) => [...readFileSync(`src/${file}`, "utf8").matchAll(/\bbutton\(\s*"(\w+)"/g)])
    .map(([, action]) => action);
  expect([...new Set(named)].sort()).toEqual(actions);
});

test("every action that a release has posted is still declared", () => {
  const released =
    "consolidate consolidateNew differences judge sideBySide vote reveal pick original stop stopTurn retry allow deny compact startTrial trialPage makeDefault retain forget";
  expect(actions).toEqual(expect.arrayContaining(released.split(" ")));
});

test("a button takes its label and style from its declaration, and its id from its target", () => {
  expect(createButton("consolidate", "c1")).toEqual({
    label: "Consolidate",
    id: "consolidate:c1",
    style: "primary",
  });
  expect(createButton("vote", "c1", "B")).toEqual({ label: "Vote B", id: "vote:c1:B", vote: true });
  expect(createButton("vote", "c1", "none").label).toBe("None is good");
  expect(() => createButton("launch", "c1")).toThrow('"launch"');
});
