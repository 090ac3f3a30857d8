import { countLeading } from "../sorted.js";
import { checkContent, hasRichText, liveMentions } from "./rules.js";
import {
  BOT_ID,
  BOT_USER,
  type Content,
  type Message,
  Refused,
  secondsOf,
  type Workspace,
} from "./workspace.js";

export type Args = Record<string, string | undefined>;

export const SCOPE_OF: Record<string, string> = {
  "chat.postMessage": "chat:write",
  "chat.postEphemeral": "chat:write",
  "chat.update": "chat:write",
  "chat.delete": "chat:write",
  "conversations.history": "channels:history",
  "conversations.replies": "channels:history",
  "conversations.info": "channels:read",
  "users.info": "users:read",
  "files.getUploadURLExternal": "files:write",
  "files.completeUploadExternal": "files:write",
  "files.delete": "files:write",
  "files.info": "files:read",
};

export interface Changes {
  posted(message: Message): void;
  edit(message: Message, content: Partial<Content>): void;
  remove(message: Message): void;
}

/** The Web API methods, after the token, scope and rate have been checked. */
export function webApi(
  workspace: Workspace,
  changes: Changes,
  notified: string[],
  pageSize: number,
  shareDelayMs = 0,
): Record<string, (args: Args) => object> {
  function contentOf(args: Args, isUpdate = false): Content {
    const content = {
      text: args.text ?? "",
      blocks: args.blocks && JSON.parse(args.blocks),
      ...(args.metadata && { metadata: JSON.parse(args.metadata) }),
    };
    checkContent(content, isUpdate);
    notified.push(...liveMentions(content));
    return content;
  }

  function placeOf(channelId?: string, threadTs?: string) {
    const channel = workspace.joinedChannel(channelId).id;
    const root = threadTs ? workspace.messages.get(threadTs) : undefined;
    // A reply to a message that is not there lands in the channel.
    return { channel, thread: root?.channel === channel ? (root.thread ?? root.ts) : null, user: BOT_USER };
  }

  function ownMessage(args: Args, refusal: string) {
    workspace.joinedChannel(args.channel);
    const message = workspace.message(args.ts ?? "");
    if (message.channel !== args.channel || message.ephemeral) throw new Refused("message_not_found");
    if (message.user !== BOT_USER) throw new Refused(refusal);
    return message;
  }

  /**
   * `all` is oldest first. A thread is paged from its oldest reply. A channel is paged from `latest`, unless only
   * `oldest` is given, and each of its pages is newest first.
   */
  function page(all: Message[], args: Args, root?: Message) {
    const [oldest, latest] = [Number(args.oldest ?? 0), Number(args.latest ?? Number.POSITIVE_INFINITY)];
    const isInclusive = args.inclusive === "true" || args.inclusive === "1";
    const start = countLeading(all, (message) =>
      isInclusive ? secondsOf(message) < oldest : secondsOf(message) <= oldest,
    );
    const end = countLeading(all, (message) =>
      isInclusive ? secondsOf(message) <= latest : secondsOf(message) < latest,
    );
    const count = Math.max(0, end - start);
    const from = Math.min(count, Number(args.cursor ?? 0));
    const to = Math.min(count, from + Math.min(Number(args.limit ?? 100), pageSize));
    const isFromOldest = root || (args.oldest && !args.latest);
    const found = isFromOldest ? all.slice(start + from, start + to) : all.slice(end - to, end - from);
    // Every page of a thread opens with its root.
    const messages = root ? [root, ...found] : found.reverse();
    return {
      messages: messages.map((message) => workspace.wire(message, args.include_all_metadata === "true")),
      has_more: to < count,
      response_metadata: { next_cursor: to < count ? String(to) : "" },
    };
  }

  function fileOf(id = "") {
    const file = workspace.files.get(id);
    if (!file) throw new Refused("file_not_found");
    return file;
  }

  return {
    "auth.test": () => ({
      ...{ url: "https://example.slack.com/", team: "Example", team_id: workspace.teamId },
      ...{ user: "quorum", user_id: BOT_USER, bot_id: BOT_ID },
    }),
    "apps.connections.open": () => ({ url: `${workspace.origin.replace("http", "ws")}/link` }),
    "chat.postMessage": (args) => {
      const to = args.channel?.startsWith("U") ? workspace.directChannel(args.channel) : args.channel;
      const neverUnfurls = args.unfurl_links === "false" && args.unfurl_media === "false";
      const message = workspace.add({ ...placeOf(to, args.thread_ts), ...contentOf(args), neverUnfurls });
      changes.posted(message);
      return { channel: message.channel, ts: message.ts, message: workspace.wire(message) };
    },
    "chat.postEphemeral": (args) => {
      if (!workspace.users.has(args.user ?? "")) throw new Refused("user_not_in_channel");
      const fields = { ...placeOf(args.channel, args.thread_ts), ...contentOf(args) };
      return { message_ts: workspace.add(fields, args.user).ts };
    },
    "chat.update": (args) => {
      const [message, content] = [ownMessage(args, "cant_update_message"), contentOf(args, true)];
      // Only an empty list takes the blocks away, and shows the text (slack-go/slack #1214).
      const blocks = content.blocks ?? message.blocks;
      if (hasRichText(message) && blocks?.length && !hasRichText({ ...content, blocks }))
        throw new Refused("block_mismatch");
      changes.edit(message, { ...content, blocks });
      return { channel: args.channel, ts: args.ts };
    },
    "chat.delete": (args) => {
      changes.remove(ownMessage(args, "cant_delete_message"));
      return { channel: args.channel, ts: args.ts };
    },
    "conversations.history": (args) => {
      const { top, broadcasts } = workspace.joinedChannel(args.channel);
      return page(
        broadcasts.length > 0 ? [...top, ...broadcasts].sort((a, b) => secondsOf(a) - secondsOf(b)) : top,
        args,
      );
    },
    "conversations.replies": (args) => {
      const { thread } = placeOf(args.channel, args.ts);
      if (!thread) throw new Refused("thread_not_found");
      const root = workspace.message(thread);
      return page(workspace.channel(root.channel).replies.get(root.ts) ?? [], args, root);
    },
    "conversations.info": (args) => {
      const {
        id,
        top,
        name,
        partner,
        botIsMember,
        isPrivate,
        isGroupMessage = false,
      } = workspace.channel(args.channel);
      if (isPrivate && !botIsMember) throw new Refused("channel_not_found");
      if (partner) return { channel: { id, is_im: true, user: partner } };
      const is_ext_shared = top.some(({ user }) => workspace.users.get(user)?.outsider);
      return {
        channel: { id, name, is_im: false, is_private: isPrivate, is_mpim: isGroupMessage, is_ext_shared },
      };
    },
    "users.info": (args) => {
      const user = workspace.users.get(args.user ?? "");
      if (!user) throw new Refused("user_not_found");
      const { id, name, admin = false, bot = false, guest, sister, timeZone } = user;
      const teams = [workspace.teamOf(id), ...(sister === "member" ? [workspace.teamId] : [])];
      const profile = { display_name: name, real_name: name };
      return {
        user: {
          id,
          name: name.toLowerCase(),
          team_id: workspace.teamOf(id),
          ...(sister && { enterprise_user: { id, enterprise_id: "E1", teams } }),
          tz: timeZone,
          is_admin: admin,
          is_bot: bot,
          is_restricted: Boolean(guest),
          is_ultra_restricted: guest === "single",
          profile,
        },
      };
    },
    "files.getUploadURLExternal": ({ filename: name, length, alt_txt: altText }) => {
      if (workspace.uploadsDisabled) throw new Refused("file_uploads_disabled");
      if (!name || !Number(length) || altText?.length > 1000) throw new Refused("invalid_arguments");
      const id = workspace.nextId("F");
      workspace.files.set(id, { id, name, altText, mediaType: "text/plain", bytes: new Uint8Array() });
      return { file_id: id, upload_url: `${workspace.origin}/upload/${id}` };
    },
    // As on Slack, the answer does not name the message, and the message takes no metadata.
    "files.completeUploadExternal": (args) => {
      const named: { id: string; title?: string }[] = JSON.parse(args.files ?? "[]");
      const files = named.map(({ id, title }) => Object.assign(fileOf(id), { title }));
      if (files.some((file) => file.message || file.bytes.length === 0)) throw new Refused("file_not_found");
      const place = placeOf(args.channel_id, args.thread_ts);
      const text = args.initial_comment;
      // As reported in node-slack-sdk #2564 and python-slack-sdk #1756.
      if (!text && JSON.parse(args.blocks ?? "[]").some(({ type }) => type === "markdown"))
        throw new Refused("internal_error");
      const content =
        text || args.blocks ? contentOf(text ? { text } : { blocks: args.blocks }) : { text: "" };
      // Alt text on a PDF got `ok`, and nothing was shared (python-slack-sdk #1818).
      const isShown = files.every(({ name, altText }) => !altText || /\.(?:png|jpe?g|gif)$/.test(name));
      const share = () =>
        isShown && changes.posted(workspace.add({ ...place, ...content, files, subtype: "file_share" }));
      if (shareDelayMs > 0) setTimeout(share, shareDelayMs);
      else share();
      return { files: files.map(({ id }) => ({ id })) };
    },
    "files.info": (args) => {
      const file = fileOf(args.file);
      const { message } = file;
      const isShared = message && workspace.messages.has(message.ts);
      return {
        file: {
          ...workspace.wireFile(file),
          file_access: "visible",
          shares: isShared ? { public: { [message.channel]: [{ ts: message.ts }] } } : {},
        },
      };
    },
    // The message that shared the file stays.
    "files.delete": (args) => {
      const { id, message } = fileOf(args.file);
      workspace.files.delete(id);
      if (message && workspace.messages.has(message.ts)) {
        message.files = message.files.filter((file) => file.id !== id);
        changes.edit(message, {});
      }
      return {};
    },
  };
}
