import type { App, BlockButtonAction, MessageShortcut, ViewSubmitAction } from "@slack/bolt";
import { LRUCache } from "lru-cache";
import type { InboundEvent, InboundRequest } from "../../domain/inbound.js";
import { KeyedQueue } from "../../support/async.js";
import type { Logger } from "../../support/logger.js";
import type { EventReceiver } from "../platform.js";
import type { SlackApi } from "./api.js";
import { SlackCatchUp } from "./catch-up.js";
import type { SlackDirectory } from "./directory.js";
import { FORM_CALLBACK } from "./form-view.js";
import type { Forms } from "./forms.js";
import { HomeTab } from "./home.js";
import { CHANNEL_DELETIONS, COMPACT_SHORTCUT } from "./manifest.js";
import { isSlackBotMessage } from "./messages.js";
import type { SlackReplies } from "./replies.js";
import { type MessageEvent, Translator } from "./translate.js";

const REFUSALS_REMEMBERED = 1000;

/** Acknowledges what Slack sends, and hands it to the core in each channel's order of arrival. */
export class Listeners {
  private readonly channels = new KeyedQueue();
  private readonly underway = new Set<Promise<void>>();
  private readonly turnedAway = new LRUCache<string, true>({ max: REFUSALS_REMEMBERED });
  private translator: Translator | undefined;
  private gaps?: SlackCatchUp;

  constructor(
    private readonly api: SlackApi,
    private readonly directory: SlackDirectory,
    private readonly replies: SlackReplies,
    private readonly forms: Forms,
    private readonly log: Logger,
  ) {}

  attach(app: App, receiver: EventReceiver, commandNames: string[]): void {
    const gaps = new SlackCatchUp(this.api, this.log, (channel, read) => this.pass(receiver, channel, read));
    this.gaps = gaps;
    for (const type of ["message", "app_mention"] as const) {
      app.event(type, async ({ event, body }) => {
        const shared = body.is_ext_shared_channel === true;
        const message = event as MessageEvent;
        void this.pass(receiver, event.channel, async (translator) => {
          const live = translator.event(message, shared).then((events) => {
            const said = events.find((one) => one.type === "message");
            if (said?.addressed && !said.mayAsk && !isSlackBotMessage(message.message ?? message))
              this.turnAway(said);
            return events;
          });
          return gaps.withMissed(translator, message, live);
        });
      });
    }
    const home = new HomeTab(this.api, this.directory, receiver, this.log);
    app.event("app_home_opened", async ({ event }) => {
      if (event.tab === "home") void home.show(event);
    });
    for (const type of CHANNEL_DELETIONS) {
      app.event(
        type,
        async ({ event: { channel } }) =>
          void this.pass(receiver, channel, async (translator) => [translator.gone(channel, null)]),
      );
    }
    for (const name of commandNames) {
      app.command(name, async ({ ack, command }) => {
        const arrivedAt = Date.now();
        await ack();
        void this.pass(receiver, command.channel_id, async (translator) => {
          const request = await translator.command(command);
          const admitted = this.admit(command.team_id, request);
          if (admitted.length === 0 || !this.forms.isAskedFor(request)) return admitted;
          void this.forms.open(receiver, request, command.trigger_id, arrivedAt);
          return [];
        });
      });
    }
    // Acknowledged after the listener has returned, so that other events do not wait for the check.
    app.view<ViewSubmitAction>(FORM_CALLBACK, async ({ ack, body }) => {
      const arrivedAt = Date.now();
      void this.pass(receiver, body.view.id, async (translator) => {
        const request = await translator.submission(body);
        const accepted = await this.forms.accept(receiver, request, ack, arrivedAt);
        return accepted ? this.admit(body.user.team_id ?? body.team?.id, request) : [];
      });
    });
    app.shortcut<MessageShortcut>(COMPACT_SHORTCUT, async ({ ack, shortcut }) => {
      await ack();
      const team = shortcut.user.team_id ?? shortcut.team?.id;
      void this.pass(receiver, shortcut.channel.id, async (translator) =>
        this.admit(team, await translator.shortcut(shortcut)),
      );
    });
    app.action<BlockButtonAction>({ type: "block_actions" }, async ({ ack, body, action }) => {
      await ack();
      const team = body.user.team_id ?? body.team?.id;
      void this.pass(receiver, body.channel?.id ?? "", async (translator) =>
        this.admit(team, await translator.press(body, action)),
      );
    });
    app.error(async (err) => this.log.warn({ err }, "A Slack event could not be acknowledged"));
  }

  catchUp(receiver: EventReceiver, since: Date): void {
    this.gaps?.note(receiver.knownPlaces("slack"), since);
  }

  /** Resolves when everything acknowledged so far has been handed over. */
  async drain(): Promise<void> {
    this.gaps?.stop();
    await Promise.all(this.underway);
  }

  /** Translations run side by side, as each may wait for names; only the handing over is queued. */
  private pass(
    receiver: EventReceiver,
    channel: string,
    translate: (translator: Translator) => Promise<InboundEvent[]>,
  ): Promise<void> {
    const translated = this.api
      .identify()
      .then((self) => {
        this.translator ??= new Translator(self, this.directory, this.api);
        return translate(this.translator);
      })
      .catch((err: unknown) => this.log.error({ err }, "A Slack event could not be read"));
    const handed = this.channels.run(channel, async () => {
      for (const event of (await translated) ?? []) void receiver.receive(event);
      this.underway.delete(handed);
    });
    this.underway.add(handed);
    return handed;
  }

  private admit(teamId: string | undefined, request: InboundRequest): InboundRequest[] {
    if (this.directory.isMember(request.user.id, teamId)) return [request];
    this.turnAway(request);
    return [];
  }

  /** Once, although a mention comes as two events. */
  private turnAway(request: InboundRequest): void {
    if (this.turnedAway.has(request.key)) return;
    this.turnedAway.set(request.key, true);
    this.replies
      .send(request, [{ body: this.directory.refusal(request.user.id), plain: "bare" }])
      .catch((err: unknown) => this.log.warn({ err }, "An outsider could not be told of the refusal"));
  }
}
