import type { Conversation } from "../db/conversations.js";
import type { ConversationId } from "../db/ids.js";
import type { Message } from "../db/messages/message.js";
import type { Store } from "../db/store.js";
import { WorkFailure } from "../work/run.js";

const FIRST_PAGE = 100;
const LARGEST_PAGE = 1000;

/**
 * A conversation up to and including the prompt at one position. It is read backwards and only as far as
 * it is needed, so a turn costs the same in a long thread as in a short one. The answers of a turn share it.
 */
export class History {
  private readonly pages: Promise<Message[]>[] = [];
  private loading?: Promise<Conversation | null>;

  static of(store: Store, at: Pick<Message, "workspaceId" | "conversationId" | "position">): History {
    return new History(store, at.workspaceId, at.conversationId, at.position);
  }

  private constructor(
    readonly store: Store,
    private readonly workspaceId: string,
    private readonly conversationId: ConversationId,
    readonly position: number,
  ) {}

  async conversation(): Promise<Conversation> {
    this.loading ??= this.store.conversations.getConversation(this.workspaceId, this.conversationId).then();
    const conversation = await this.loading;
    if (conversation) return conversation;
    throw new WorkFailure({ message: "The conversation has been deleted." });
  }

  async *newestFirst(): AsyncGenerator<Message> {
    let cursor = { position: this.position, rank: 1 };
    for (let index = 0; ; index++) {
      const size = Math.min(LARGEST_PAGE, FIRST_PAGE * 2 ** index);
      // Queries are lazy and run each time they are awaited; `then` makes a promise that can be shared.
      const page =
        this.pages[index] ?? this.store.messages.listBefore(this.conversationId, cursor, size).then();
      this.pages[index] = page;
      const messages = await page;
      yield* messages;
      const oldest = messages[size - 1];
      if (!oldest) return;
      cursor = oldest;
    }
  }
}
