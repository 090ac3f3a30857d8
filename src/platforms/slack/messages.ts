import type { ConversationsHistoryResponse } from "@slack/web-api";
import type { SlackIdentity } from "./api.js";

interface ChartPoint {
  label: string;
  value: number;
}

/** The fields that Quorum reads of a Block Kit block, or of any element nested in a block. */
export interface SlackBlock {
  block_id?: string;
  type?: string;
  text?: string | SlackBlock;
  title?: string | SlackBlock;
  label?: string | SlackBlock;
  description?: SlackBlock;
  fallback?: string | SlackBlock | SlackBlock[];
  element?: SlackBlock;
  elements?: SlackBlock[];
  options?: SlackBlock[];
  rows?: SlackBlock[][];
  caption?: string;
  value?: string | number;
  url?: string;
  name?: string;
  status?: string;
  style?: string;
  indent?: number;
  offset?: number;
  timestamp?: number;
  range?: string;
  user_id?: string;
  usergroup_id?: string;
  channel_id?: string;
  team_id?: string;
  alt_text?: string;
  image_url?: string;
  slack_file?: { id?: string; url?: string };
  title_url?: string;
  video_url?: string;
  author_name?: string;
  provider_name?: string;
  chart?: {
    segments?: ChartPoint[];
    series?: { name: string; data: ChartPoint[] }[];
    axis_config?: { x_label?: string; y_label?: string };
  };
}

type HistoryMessage = NonNullable<ConversationsHistoryResponse["messages"]>[number];

export type SlackFile = Pick<
  NonNullable<HistoryMessage["files"]>[number],
  | ("id" | "name" | "title" | "mimetype" | "size" | "url_private")
  | ("mode" | "filetype" | "subtype" | "file_access" | "is_external" | "transcription")
  | ("from" | "subject" | "plain_text" | "attachments")
>;

export interface SlackAttachment
  extends Omit<
    NonNullable<HistoryMessage["attachments"]>[number],
    "blocks" | "actions" | "files" | "message_blocks"
  > {
  is_share?: boolean;
  blocks?: SlackBlock[];
  actions?: SlackBlock[];
  files?: SlackFile[];
  message_blocks?: { message?: Partial<SlackMessage> }[];
}

/**
 * The fields that Quorum reads of a message. Events and history share these fields, although Slack's
 * libraries give them many different types.
 */
export interface SlackMessage {
  ts: string;
  thread_ts?: string;
  latest_reply?: string;
  subtype?: string;
  edited?: { ts?: string };
  text?: string;
  user?: string;
  team?: string;
  user_team?: string;
  bot_id?: string;
  username?: string;
  bot_profile?: { name?: string; team_id?: string };
  blocks?: SlackBlock[];
  attachments?: SlackAttachment[];
  files?: SlackFile[];
  metadata?: { event_payload?: { tag?: string } };
}

const REGULAR_SUBTYPES = [undefined, "file_share", "thread_broadcast", "bot_message", "me_message"];
/** The user id under which Slack sends notices, such as that a channel was archived. */
const SLACK_SYSTEM_USER_ID = "USLACK";

/**
 * Returns whether a person or a bot wrote the message. False for system notices, such as that someone joined.
 */
export const isRegularSlackMessage = (message: SlackMessage): boolean =>
  REGULAR_SUBTYPES.includes(message.subtype) && message.user !== SLACK_SYSTEM_USER_ID;

export const isQuorumMessage = (message: SlackMessage, self: SlackIdentity): boolean =>
  message.user === self.userId || message.bot_id === self.botId;

export const isSlackBotMessage = (message: SlackMessage): boolean =>
  Boolean(message.bot_id) || message.user === "USLACKBOT";

/**
 * Returns the millisecond in which a `ts`, in epoch seconds, falls. Rounding to whole microseconds first
 * keeps a floating-point error from giving the millisecond before.
 */
export const fromSlackTs = (ts: string): Date => new Date(Math.floor(Math.round(Number(ts) * 1e6) / 1000));
