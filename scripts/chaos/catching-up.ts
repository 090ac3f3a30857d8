import type { VisibleMessage } from "../../test/stand-ins/chat.js";
import { type Play, type Scenario, waitToSee } from "./scenarios.js";

// The scenarios for channel memory and digests. Each has a channel of its own, so that no other scenario's
// marker is recalled into its prompts.

/** Said before memory is turned on, so that only reading back can bring it to a model. */
export const REMEMBERED_FACT = "The harbour crane is painted teal";
export const DIGEST_REPLY = "### Decisions\n- Teal it is [m1]";

/** Moves a scenario to a new channel, and turns on its memory. The command may be lost like any other. */
export async function moveToChannelWithMemory(
  scenario: Scenario,
  request = (send: () => void): void => send(),
): Promise<void> {
  const { chat, user } = scenario;
  const [channel, admin] = [chat.addChannel(), chat.addUser({ name: "Admin", admin: true })];
  scenario.channel = channel;
  chat.saidEarlier({ user, channel }, REMEMBERED_FACT, new Date(Date.now() - 3600_000));
  request(() => chat.command({ user: admin, channel, line: "/quorum admin memory on" }));
  await waitToSee(() => chat.privateReplies(admin).length > 0);
}

export const recallAndDigest: Play = async (scenario, { request }) => {
  const { chat, user, marker } = scenario;
  await moveToChannelWithMemory(scenario, (send) => request(chat, send));
  const { channel } = scenario;
  const [sharer, reader] = [chat.addUser({ name: "Sharer" }), chat.addUser({ name: "Reader" })];
  scenario.digestAskers = { sharer, reader };
  request(chat, () => chat.command({ user: sharer, channel, line: "/quorum digest --share" }));
  request(chat, () => chat.command({ user: reader, channel, line: "/quorum digest" }));
  // The digests' periods end before the question, so that their prompts lack the marker.
  await waitToSee(() => [sharer, reader].every((asker) => chat.privateReplies(asker).length > 0));
  scenario.owed = (stored) => ({ answer: stored(user) });
  request(chat, () =>
    chat.say({ user, channel, text: `${marker} How is the harbour crane painted?`, mention: true }),
  );
};

/** A digest that went out in a plain form, after its first tries had failed, has its heading in its text. */
const isDigest = ({ text }: VisibleMessage): boolean => text.includes("Digest since");

/**
 * Returns what a scenario's channel shows of its memory and digests, and the digests that its askers got
 * alone.
 */
export function listCatchingUp({
  chat,
  channel,
  digestAskers,
}: Scenario): Record<"announcements" | "posted" | "toSharer" | "toReader", VisibleMessage[]> {
  const sentTo = (user?: string): VisibleMessage[] =>
    user ? [...chat.privateReplies(user), ...chat.messages(chat.directChannel(user))].filter(isDigest) : [];
  const posts = chat.messages(channel).filter(({ fromBot }) => fromBot);
  return {
    announcements: posts.filter(({ body }) => body.includes("I now keep this channel's messages")),
    posted: posts.filter(isDigest),
    toSharer: sentTo(digestAskers?.sharer),
    toReader: sentTo(digestAskers?.reader),
  };
}
