import { setTimeout as sleep } from "node:timers/promises";
import { deriveId } from "../domain/ids.js";
import type { Request } from "../domain/inbound.js";
import type { Place } from "../domain/place.js";
import type { Card, NewThread, Platform, Reply } from "../platforms/platform.js";
import { isPassing } from "../platforms/platform.js";
import { backOffMs } from "../support/async.js";
import type { Lease } from "../support/lease.js";
import { layOut } from "./layout.js";
import type { Pacer } from "./pacer.js";
import { spellCommands } from "./spelling.js";

const PATIENT = { tries: 6, longestWaitMs: 65_000 };
const FOR_A_REPLY = { ...PATIENT, tries: 3 };
/** A longer wait is not sat out in silence: the request is put off, and its person is told. */
const FOR_A_REQUEST = { ...PATIENT, longestWaitMs: 10_000 };

type Asked = Pick<NewThread, "userId" | "triedSince">;

const rootTag = (cause: string): string => deriveId(cause, "root");

/** The platform calls that someone waits for and that no stored message stands behind. */
export class Sender {
  constructor(
    readonly platform: Platform,
    private readonly pacer: Pacer,
    private readonly lease?: Lease,
  ) {}

  /** A sender that throws `LeaseLapsed` instead of posting once the lease has lapsed. */
  under(lease: Lease): Sender {
    return new Sender(this.platform, this.pacer, lease);
  }

  openThread(thread: NewThread): Promise<Place> {
    return this.persist(
      thread.triedSince,
      (triedSince) => {
        const open = (): Promise<Place> =>
          this.held((platform) => platform.openThread({ ...thread, triedSince }));
        return "messageId" in thread.root
          ? open()
          : this.pacer.waitAndPost({ ...thread.beside, threadId: null }, thread.userId, open);
      },
      FOR_A_REQUEST,
    );
  }

  /** Opens a thread from a card of any length. What does not fit the root follows inside the thread. */
  async openThreadWith(
    thread: Omit<NewThread, "root">,
    whole: Card,
    cause: string,
  ): Promise<{ place: Place; ids: string[] }> {
    const [card = whole, ...rest] = this.layOut(whole);
    const place = await this.openThread({ ...thread, root: { card, tag: rootTag(cause) } });
    // If the work has passed to another process meanwhile, that one may have opened a thread of its own.
    await this.lease?.confirm();
    // A thread has the id of the post that it hangs from.
    return { place, ids: [place.threadId ?? "", ...(await this.postParts(place, rest, cause, thread))] };
  }

  /** Takes back a second root that `openThreadWith` posted for the same cause as the thread in use. */
  async withdrawSecondRoot(inUse: Place, cause: string, since: Date): Promise<void> {
    if (!inUse.threadId) return;
    const channel = { ...inUse, threadId: null };
    const second = await this.find(channel, rootTag(cause), since, [inUse.threadId]);
    if (second) await this.withdraw(channel, second);
  }

  /** Returns the ids of the posts. */
  postOnce(place: Place, whole: Card, cause: string, asked: Asked): Promise<string[]> {
    return this.postParts(place, this.layOut(whole), cause, asked);
  }

  withdraw(place: Place, messageId: string): Promise<void> {
    return this.persist(undefined, () =>
      this.pacer.spend("remove", place, () => this.platform.remove(place, messageId)),
    );
  }

  find(place: Place, tag: string, since: Date, known?: string[]): Promise<string | null> {
    return this.persist(undefined, () => this.platform.find(place, tag, since, known));
  }

  /** Throws the platform's refusal if the bot cannot read the place. */
  async checkAccess(place: Place): Promise<void> {
    await this.find(place, deriveId("nothing"), new Date());
  }

  reply(request: Request, kind: Reply["kind"], wholes: Card[]): Promise<void> {
    const cards = wholes.flatMap((whole) =>
      whole.file ? whole : this.layOut(spellCommands(whole, this.platform, true)),
    );
    return this.persist(
      undefined,
      () => this.held((platform) => platform.reply(request, { kind, cards })),
      FOR_A_REPLY,
    );
  }

  private async held<T>(call: (platform: Platform) => Promise<T>): Promise<T> {
    await this.lease?.confirm();
    return call(this.platform);
  }

  private layOut(whole: Card): Card[] {
    return layOut(whole, this.platform.limits.text, "message.md");
  }

  private async postParts(
    place: Place,
    cards: Card[],
    cause: string,
    { userId, triedSince: since }: Asked,
  ): Promise<string[]> {
    const ids: string[] = [];
    for (const [index, card] of cards.entries()) {
      const tag = deriveId(cause, "part", index);
      const post = async (triedSince?: Date): Promise<string> =>
        (triedSince && (await this.platform.find(place, tag, triedSince))) ??
        this.pacer.waitAndPost(place, userId, () => this.held((platform) => platform.post(place, card, tag)));
      ids.push(await this.persist(since, post, FOR_A_REQUEST));
    }
    return ids;
  }

  /** Tries again after a 429 or an unknown outcome, telling the call since when one may have taken effect. */
  private async persist<T>(
    since: Date | undefined,
    call: (triedSince?: Date) => Promise<T>,
    { tries, longestWaitMs } = PATIENT,
  ): Promise<T> {
    const startedAt = new Date();
    let triedSince = since;
    for (let tried = 1; ; tried++) {
      try {
        return await call(triedSince);
      } catch (error) {
        if (!isPassing(error) || tried === tries || error.retryAfterMs > longestWaitMs) throw error;
        triedSince ??= startedAt;
        await sleep(error.retryAfterMs || backOffMs(tried, 8000));
      }
    }
  }
}
