import type { App, BlockButtonAction, MessageShortcut, ViewSubmitAction } from "@slack/bolt";
import { LRUCache } from "lru-cache";
import type { InboundEvent, InboundRequest } from "../../domain/inbound.js";
import { KeyedQueue } from "../../support/async.js";
import type { Logger } from "../../support/logger.js";
import type { EventReceiver } from "../platform.js";
import type { SlackApi } from "./api.js";
import type { SlackDirectory } from "./directory.js";
import { FORM_CALLBACK_ID } from "./form-view.js";
import type { SlackForms } from "./forms.js";
import { HomeTab } from "./home.js";
import { CHANNEL_DELETION_EVENTS, COMPACT_SHORTCUT_ID } from "./manifest.js";
import { isSlackBotMessage } from "./messages.js";
import type { SlackReplies } from "./replies.js";
import { SlackEventTranslator, type SlackMessageEvent } from "./translate.js";

const MAX_REMEMBERED_REJECTIONS = 1000;

/**
 * Acknowledges Slack's events and passes them to the core (the platform-independent rest of the bot, reached
 * through `receiver`), in order of arrival within each channel.
 */
export class SlackListeners {
  private readonly channelQueue = new KeyedQueue();
  private readonly pendingDispatches = new Set<Promise<void>>();
  private readonly rejectedRequestKeys = new LRUCache<string, true>({ max: MAX_REMEMBERED_REJECTIONS });
  private translator: SlackEventTranslator | undefined;

  constructor(
    private readonly api: SlackApi,
    private readonly directory: SlackDirectory,
    private readonly replies: SlackReplies,
    private readonly forms: SlackForms,
    private readonly log: Logger,
  ) {}

  /** Registers the Bolt listeners for every event, command and interaction that Quorum handles. */
  attach(app: App, receiver: EventReceiver, commandNames: string[]): void {
    for (const type of ["message", "app_mention"] as const) {
      app.event(type, async ({ event, body }) => {
        const isSharedChannel = body.is_ext_shared_channel === true;
        const message = event as SlackMessageEvent;
        void this.dispatch(receiver, event.channel, async (translator) => {
          const events = await translator.fromMessageEvent(message, isSharedChannel);
          // `mayAsk` is false for bots and for people outside the workspace. Tell such a person who wrote to
          // Quorum why there is no answer. The message is still passed on, as context.
          const chatMessage = events.find((candidate) => candidate.type === "message");
          if (chatMessage?.addressed && !chatMessage.mayAsk && !isSlackBotMessage(message.message ?? message))
            this.rejectNonMember(chatMessage);
          return events;
        });
      });
    }
    const home = new HomeTab(this.api, this.directory, receiver, this.log);
    app.event("app_home_opened", async ({ event }) => {
      if (event.tab === "home") void home.show(event);
    });
    app.event("member_joined_channel", async ({ event: { channel, user } }) => {
      void this.dispatch(receiver, channel, async (translator) => translator.fromJoin(channel, user));
    });
    for (const type of CHANNEL_DELETION_EVENTS) {
      app.event(
        type,
        async ({ event: { channel } }) =>
          void this.dispatch(receiver, channel, async (translator) => [
            translator.toPlaceDeleted(channel, null),
          ]),
      );
    }
    for (const name of commandNames) {
      app.command(name, async ({ ack, command }) => {
        const arrivedAt = Date.now();
        await ack();
        void this.dispatch(receiver, command.channel_id, async (translator) => {
          const request = await translator.fromSlashCommand(command);
          const admitted = this.admitIfMember(command.team_id, request);
          if (admitted.length === 0 || !this.forms.shouldOpenFor(request)) return admitted;
          // Show a form for the command's options instead of passing the command on now. The command reaches
          // the core when the form is submitted. If no form can be shown, `forms.open` passes the command on
          // itself.
          void this.forms.open(receiver, request, command.trigger_id, arrivedAt);
          return [];
        });
      });
    }
    // A submission is acknowledged after this listener returns, so that other events
    // do not wait for validation.
    app.view<ViewSubmitAction>(FORM_CALLBACK_ID, async ({ ack, body }) => {
      const arrivedAt = Date.now();
      void this.dispatch(receiver, body.view.id, async (translator) => {
        const request = await translator.fromFormSubmission(body);
        const accepted = await this.forms.acknowledgeSubmission(receiver, request, ack, arrivedAt);
        return accepted ? this.admitIfMember(body.user.team_id ?? body.team?.id, request) : [];
      });
    });
    app.shortcut<MessageShortcut>(COMPACT_SHORTCUT_ID, async ({ ack, shortcut }) => {
      await ack();
      const team = shortcut.user.team_id ?? shortcut.team?.id;
      void this.dispatch(receiver, shortcut.channel.id, async (translator) =>
        this.admitIfMember(team, await translator.fromShortcut(shortcut)),
      );
    });
    app.action<BlockButtonAction>({ type: "block_actions" }, async ({ ack, body, action }) => {
      await ack();
      const team = body.user.team_id ?? body.team?.id;
      void this.dispatch(receiver, body.channel?.id ?? "", async (translator) =>
        this.admitIfMember(team, await translator.fromButtonPress(body, action)),
      );
    });
    app.error(async (err) => this.log.warn({ err }, "A Slack event could not be acknowledged"));
  }

  /** Resolves when every event acknowledged so far has been passed to the core. */
  async drain(): Promise<void> {
    await Promise.all(this.pendingDispatches);
  }

  /**
   * Runs `translate` and passes the resulting events to the core, in call order for each `queueKey`.
   * Translations run concurrently because each may wait for profile lookups; only passing their results on is
   * queued.
   */
  private dispatch(
    receiver: EventReceiver,
    queueKey: string,
    translate: (translator: SlackEventTranslator) => Promise<InboundEvent[]>,
  ): Promise<void> {
    const translated = this.api
      .identify()
      .then((self) => {
        this.translator ??= new SlackEventTranslator(self, this.directory, this.api, receiver);
        return translate(this.translator);
      })
      .catch((err: unknown) => this.log.error({ err }, "A Slack event could not be read"));
    const dispatched = this.channelQueue.run(queueKey, async () => {
      for (const event of (await translated) ?? []) void receiver.receive(event);
      this.pendingDispatches.delete(dispatched);
    });
    this.pendingDispatches.add(dispatched);
    return dispatched;
  }

  /**
   * Returns the request if its sender is a workspace member. Otherwise tells the
   * sender and returns no request.
   */
  private admitIfMember(teamId: string | undefined, request: InboundRequest): InboundRequest[] {
    if (this.directory.isMember(request.user.id, teamId)) return [request];
    this.rejectNonMember(request);
    return [];
  }

  /**
   * Privately tells a non-member that their request is refused. Each request is answered only once, although
   * a mention arrives as both a `message` and an `app_mention` event.
   */
  private rejectNonMember(request: InboundRequest): void {
    if (this.rejectedRequestKeys.has(request.key)) return;
    this.rejectedRequestKeys.set(request.key, true);
    this.replies
      .send(request, [{ body: this.directory.nonMemberMessage(request.user.id), plain: "bare" }])
      .catch((err: unknown) => this.log.warn({ err }, "An outsider could not be told of the refusal"));
  }
}
