import type { PlatformLimits, TextRules } from "../platform.js";
import type { ReadLimit } from "../read-limiter.js";
import { escapeSlackMarkdown, escapeSlackText } from "./escape.js";

const MINUTE_MS = 60_000;

const TEXT_RULES: TextRules = {
  dialect: { code: "commonmark", headingLevels: 6, rules: true, taskLists: true, latex: false },
  // Slack accepts 12,000 characters of Markdown, but refuses a message of about 13,200 in total. The lower
  // limit leaves room for the notes, the small print that Quorum puts under a message's body.
  maxLength: 11_000,
  // Slack allows 50 blocks. The heading, notes and link take three. Up to five more go to rows of buttons or,
  // in a thread's first message, the mention of the asker.
  maxBlocks: 42,
  // Slack allows 100 rows, including the header.
  table: { maxRows: 99, maxColumns: 20, maxLength: 10_000 },
  escape: escapeSlackMarkdown,
};

export const SLACK_LIMITS: PlatformLimits = {
  text: TEXT_RULES,
  // A bare message, the fallback when Slack refuses blocks, is sent as `text`, of which an edit accepts at
  // most 4,000 characters.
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

/** Slack counts the reads of threads and of channels separately. */
export const SLACK_READ_LIMITS: Record<"thread" | "channel" | "profile", ReadLimit> = {
  thread: { name: "conversations.replies", limit: 50, windowMs: MINUTE_MS },
  channel: { name: "conversations.history", limit: 50, windowMs: MINUTE_MS },
  // Slack allows 100. The rest is kept for the lookups of people's requests, which are not counted here.
  profile: { name: "users.info", limit: 60, windowMs: MINUTE_MS },
};
