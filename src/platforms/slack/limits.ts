import type { PlatformLimits, TextRules } from "../platform.js";
import { escapeSlackMarkdown, escapeSlackText } from "./escape.js";

const MINUTE_MS = 60_000;

const TEXT_RULES: TextRules = {
  dialect: { code: "commonmark", headingLevels: 6, rules: true, taskLists: true, latex: false },
  // Slack takes 12,000, but refuses a whole message near 13,200, and the notes need room too.
  maxLength: 11_000,
  // Of Slack's 50, the heading, notes and link take three, and buttons or a root's mention up to five.
  maxBlocks: 42,
  // The header is one of Slack's 100 rows.
  table: { maxRows: 99, maxColumns: 20, maxLength: 10_000 },
  escape: escapeSlackMarkdown,
};

export const SLACK_LIMITS: PlatformLimits = {
  text: TEXT_RULES,
  // An edit takes 4,000 characters of `text`.
  bareText: { ...TEXT_RULES, maxLength: 3900, table: null, escape: escapeSlackText },
  rates: {
    post: [
      { name: "chat.postMessage", per: "channel", limit: 5, windowMs: 5000 },
      { name: "chat.postMessage", per: "workspace", limit: 300, windowMs: MINUTE_MS },
    ],
    edit: [{ name: "chat.update", per: "workspace", limit: 50, windowMs: MINUTE_MS }],
    remove: [{ name: "chat.delete", per: "workspace", limit: 50, windowMs: MINUTE_MS }],
  },
};
