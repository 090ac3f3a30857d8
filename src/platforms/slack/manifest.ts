import type { CommandSpec, OptionSpec } from "../../domain/command-spec.js";
import { truncateLine } from "../../support/text.js";

export const SLACK_EVENTS_PATH = "/slack/events";
export const COMPACT_SHORTCUT_ID = "compact_thread";

/** The bot scopes that Quorum needs, each with the feature that depends on it. */
export const REQUIRED_SCOPES: Record<string, string> = {
  commands: "slash commands and the shortcut",
  "chat:write": "posting",
  "app_mentions:read": "mentions",
  "users:read": "names, time zones and admin checks",
  "channels:history": "threads in public channels",
  "groups:history": "threads in private channels",
  "im:history": "direct messages",
  "mpim:history": "group messages",
  "files:read": "attachments",
  "files:write": "exports and very long answers",
};

/** The bot scopes that Quorum can work without, each with the feature that it adds. */
export const OPTIONAL_SCOPES: Record<string, string> = {
  "channels:read": "forgetting a public channel when it is deleted, and naming it in usage reports",
  "groups:read": "forgetting a private channel when it is deleted",
};

export const CHANNEL_DELETION_EVENTS = ["channel_deleted", "group_deleted"] as const;

const BOT_EVENTS = [
  ...["app_mention", "message.channels", "message.groups", "message.im", "message.mpim"],
  ...CHANNEL_DELETION_EVENTS,
  "app_home_opened",
  "member_joined_channel",
];

interface SlashCommandEntry {
  command: string;
  description: string;
  usage_hint?: string;
}

/**
 * Returns the slash commands to register: one for each top-level command, and `/quorum` for all the others.
 */
export function toSlashCommandEntries(commands: CommandSpec[], prefix: string): SlashCommandEntry[] {
  const topLevel = commands
    .filter(({ group }) => group === "top")
    .map(({ name, description, options }) => ({
      command: `/${prefix}${name}`,
      description,
      usage_hint: truncateLine(options.map(optionUsage).join(" "), 100) || undefined,
    }));
  return [
    ...topLevel,
    { command: `/${prefix}quorum`, description: "Everything else Quorum can do", usage_hint: "help" },
  ];
}

function optionUsage({ name, form, type, required }: OptionSpec): string {
  const value = name.toUpperCase();
  const text = form === "argument" ? value : `--${name}${type === "switch" ? "" : ` ${value}`}`;
  return required ? text : `[${text}]`;
}

/** Returns a link to Slack's page for creating an app, with the manifest filled in. */
export const manifestLink = (manifest: object): string =>
  `https://api.slack.com/apps?new_app=1&manifest_json=${encodeURIComponent(JSON.stringify(manifest))}`;

/**
 * Builds the Slack app manifest: for HTTP mode if `requestUrl` is given, and otherwise for Socket Mode.
 * `requestUrl` is the bot's public URL, with or without the events path.
 */
export function slackManifest(
  commands: CommandSpec[],
  { commandPrefix, requestUrl }: { commandPrefix: string; requestUrl?: string },
): object {
  const url = requestUrl?.replace(/(?:\/slack\/events)?\/?$/, SLACK_EVENTS_PATH);
  const target = url ? { request_url: url } : {};
  return {
    display_information: {
      name: "Quorum",
      description: "Ask several language models one question, vote, and merge the answers.",
    },
    features: {
      bot_user: { display_name: "Quorum", always_online: true },
      app_home: {
        home_tab_enabled: true,
        messages_tab_enabled: true,
        messages_tab_read_only_enabled: false,
      },
      slash_commands: toSlashCommandEntries(commands, commandPrefix).map((entry) => ({
        ...entry,
        ...(url && { url }),
        should_escape: true,
      })),
      shortcuts: [
        {
          type: "message",
          callback_id: COMPACT_SHORTCUT_ID,
          name: "Compact this thread",
          description: "Carry this thread into a new one as a recap",
        },
      ],
    },
    oauth_config: { scopes: { bot: Object.keys({ ...REQUIRED_SCOPES, ...OPTIONAL_SCOPES }) } },
    settings: {
      socket_mode_enabled: !url,
      interactivity: { is_enabled: true, ...target },
      event_subscriptions: { bot_events: BOT_EVENTS, ...target },
      org_deploy_enabled: false,
      token_rotation_enabled: false,
    },
  };
}
