import { findGuestRefusal } from "../../commands/dispatch.js";
import type { CommandParser } from "../../commands/parse.js";
import type { Gap } from "../../db/pending-reads.js";
import { withDbRetry } from "../../db/retry.js";
import type { Form, FormErrors } from "../../domain/form.js";
import type {
  ChatMessage,
  HomeVisit,
  InboundEvent,
  MissedMessage,
  SlashCommand,
} from "../../domain/inbound.js";
import { positionAt } from "../../domain/message.js";
import { idOfMemory } from "../../domain/mirror.js";
import type { ModelKind } from "../../domain/model.js";
import { isChannelLevel, type Place, type PlatformName, threadKeyOf } from "../../domain/place.js";
import type { RequestContext } from "../../engine/request-context.js";
import { type Services, senderFor } from "../../engine/services.js";
import { storeContextMessage } from "../../features/conversations/context-messages.js";
import { conversationAt } from "../../features/conversations/conversations.js";
import { rememberChatMessage } from "../../features/mirror/chat-messages.js";
import { storeUnlessDeleted } from "../../features/record/deletions.js";
import type { Card, EventReceiver, Platform } from "../../platforms/platform.js";
import { KeyedQueue } from "../../support/async.js";
import { admitsBot } from "./bots.js";
import { CatchUp, type GatewayStatus } from "./catch-up.js";
import { applyChange } from "./changes.js";
import { createCheckContext, createRequestContext } from "./create-context.js";
import { checkForm, formFor } from "./forms.js";
import { greetChannel } from "./greetings.js";
import { homeCards } from "./home.js";
import { isQuestionWhileListening } from "./listening.js";
import { actionForMissed } from "./missed.js";
import { RequestIntake } from "./request-intake.js";

/**
 * Receives the chat platforms' events, puts them in order, and passes each to what it needs: a request to the
 * `RequestIntake`, an edit or a deletion to the stored copy, and other talk to its conversation.
 */
export class Gateway implements EventReceiver {
  private readonly queue = new KeyedQueue();
  private readonly intake: RequestIntake;
  private readonly catchUps = new Map<PlatformName, CatchUp>();
  private receivingCount = 0;
  private lastPosition = 0;
  private missedCount = 0;

  constructor(
    private readonly services: Services,
    private readonly parser: CommandParser,
  ) {
    this.intake = new RequestIntake(services, parser);
  }

  /**
   * Prepares to catch up with a platform, before the platform is started. Returns a function that stops reading
   * its history.
   */
  attach(platform: Platform, status: GatewayStatus): () => Promise<void> {
    const context = createCheckContext(this.services, this.parser, platform);
    const catchUp = new CatchUp(context, status, (message, gap) =>
      this.whileReceiving(() => Promise.all([this.receiveMissed(message, gap), this.remember(message)])),
    );
    this.catchUps.set(platform.name, catchUp);
    catchUp.start();
    return () => catchUp.stop();
  }

  start(): void {
    this.intake.start((request, task) => this.inOrder(request, task));
  }

  stop(graceMs: number): Promise<void> {
    return this.intake.stop(graceMs, () => this.receivingCount === 0);
  }

  async receive(event: InboundEvent): Promise<void> {
    const route = (): Promise<void> => this.route(event);
    const catchUp = this.catchUps.get(event.place.platform);
    await this.whileReceiving(() =>
      Promise.all([
        catchUp?.handleAfterMissed(event, route) ?? route(),
        event.type === "message" && this.remember(event),
      ]),
    ).catch((err) => this.services.log.error({ err, type: event.type }, "could not take an event in"));
  }

  catchUp(platform: PlatformName, since: Date, placesWithNews?: Place[]): void {
    this.catchUps.get(platform)?.reportGap(since, placesWithNews);
  }

  keepsChannelTalk(place: Place): Promise<boolean> {
    return this.services.store.mirrors.get(idOfMemory(place)).then(Boolean, () => true);
  }

  home(visit: HomeVisit): Promise<Card[]> {
    return homeCards(this.services, this.parser, visit);
  }

  async suggestModels(
    request: SlashCommand,
    typed: string,
    inList = false,
    kind: ModelKind = "chat",
  ): Promise<string[]> {
    return (await this.readOnlyContext(request).catalog()).ofKind(kind).suggest(typed, inList);
  }

  formFor(request: SlashCommand, arrivedAt: number): Promise<Form | null> {
    return formFor(this.readOnlyContext(request), this.parser, request, arrivedAt);
  }

  checkForm(request: SlashCommand, arrivedAt: number): Promise<FormErrors> {
    return checkForm(this.readOnlyContext(request), this.parser, request, arrivedAt);
  }

  /** Runs a task that shutdown waits for. */
  private async whileReceiving(task: () => Promise<unknown>): Promise<void> {
    this.receivingCount++;
    try {
      await task();
    } finally {
      this.receivingCount--;
    }
  }

  /**
   * Adds a message to its channel's memory, if that is on. This needs no order, so no request waits for it.
   */
  private remember(message: ChatMessage): Promise<void> {
    const { platform } = senderFor(this.services, message.place.platform);
    const context = createCheckContext(this.services, this.parser, platform);
    return withDbRetry(() => rememberChatMessage(context, message));
  }

  /**
   * Returns the position of a message that arrives now. A position is the sort key of a message in its
   * conversation: its arrival time in microseconds. Positions are at least 2 apart, so that a merged answer can
   * be inserted right after the answers that it merges.
   */
  private nextPosition(): number {
    this.lastPosition = Math.max(Date.now() * 1000, this.lastPosition + 2);
    return this.lastPosition;
  }

  private async route(event: InboundEvent): Promise<void> {
    const position = this.nextPosition();
    // `change` is an edited or deleted message, and `gone` is a deleted thread or channel.
    if (event.type === "change" || event.type === "gone") {
      await this.inOrder(event, () => withDbRetry(() => applyChange(this.services, this.parser, event)));
    } else if (event.type === "joined") {
      await withDbRetry(() => greetChannel(this.services.store, event));
    } else if (event.type !== "message" || (event.addressed && event.mayAsk)) {
      // This is a request. It is stored at once, without waiting for its turn in the in-memory queue, because
      // the platform will not deliver it again after a crash.
      const accepting = this.intake.accept(event, position);
      await this.inOrder(event, async () => this.intake.handle(event, await accepting));
    } else if (event.addressed || !isChannelLevel(event.place)) {
      await this.inOrder(event, () => withDbRetry(() => this.receiveUnaddressed(event, position)));
    }
  }

  /** Queues a message that was written while the bot was disconnected. Rejects if it could not be handled. */
  private receiveMissed(event: MissedMessage, gap: Gap): Promise<void> {
    // The message takes the position of its sending time, since later messages may be stored already. The
    // counter keeps the messages of one millisecond apart.
    const position = Math.min(
      this.nextPosition(),
      positionAt(event.missed.sentAt) + 2 * (this.missedCount++ % 500),
    );
    return this.inOrder(event, () => withDbRetry(() => this.handleMissed(event, gap, position)));
  }

  /** Builds a context that must only be read from, for a command that the person is still writing. */
  private readOnlyContext(request: SlashCommand): RequestContext {
    const sender = senderFor(this.services, request.place.platform);
    return createRequestContext(this.services, this.parser, request, { id: "", position: 0, sender });
  }

  /**
   * Queues an event's task. Events of one thread run in order, and a message in a channel counts as part of
   * the thread that it may start. One person's requests in a channel also run in order, because a command
   * there acts on their latest conversation. That also keeps one person's many requests from holding up
   * everyone else's.
   */
  private inOrder(event: InboundEvent, task: () => Promise<void>): Promise<void> {
    const { place } = event;
    if (!isChannelLevel(place)) return this.queue.run(threadKeyOf(place), task);
    const thread = "messageId" in event ? [threadKeyOf({ ...place, threadId: event.messageId })] : [];
    return this.queue.run(
      [...thread, ...("user" in event ? [`${place.channelId} ${event.user.id}`] : [])],
      task,
    );
  }

  /** Handles a message that arrived while the bot was disconnected, unless it has been handled already. */
  private async handleMissed(event: MissedMessage, gap: Gap, position: number): Promise<void> {
    const { missed: _, ...message } = event;
    const action = await actionForMissed(this.services.store, event, gap);
    if (action === "handle") await this.receiveUnaddressed(message, position);
    if (action === "record") await this.intake.skip(message, position);
    // The next message must not overtake this one.
    await this.intake.waitForOtherGateway(message);
  }

  /**
   * Handles a message that is not plainly a request. It becomes one if it mentions Quorum and its author, a
   * person or a bot, may ask, or if the thread is `listening` (set to be answered without a mention).
   * Otherwise it is stored as context for later answers, if its thread has a conversation.
   */
  private async receiveUnaddressed(message: ChatMessage, position: number): Promise<void> {
    const { services } = this;
    if (message.addressed && (message.mayAsk || (message.bot && (await admitsBot(services, message)))))
      return this.intake.handle(message, await this.intake.accept(message, position));
    // Record a bot's refused mention as handled. Otherwise the search for missed messages after a restart
    // would take it up again.
    if (message.addressed && message.bot) await this.intake.skip(message, position);
    const conversation = isChannelLevel(message.place)
      ? null
      : await conversationAt(services.store, message.place);
    if (!conversation) return;
    const { listening, listeningSince = new Date(0) } = conversation;
    // A missed message may be from before the thread was set to be answered.
    const isQuestion =
      listening && position > positionAt(listeningSince) && isQuestionWhileListening(message);
    // If guests may not use the bot, a guest's message is silently stored as context. A person whose guest
    // status is unknown is handled as a request, so that they are told why they are refused.
    if (isQuestion && !(message.guest && (await findGuestRefusal(services.store, message))))
      return this.intake.handle(message, await this.intake.accept(message, position));
    const { platform } = senderFor(services, message.place.platform);
    await storeUnlessDeleted(services.store, message, () =>
      storeContextMessage({ services, platform, position }, conversation, message),
    );
  }
}
