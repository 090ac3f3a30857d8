import { History } from "../../../src/engine/history.js";

export const ANN = { id: "U1", name: "Ann" };
export const BOB = { id: "U2", name: "Bob" };
export const THREAD = { platform: "slack", workspaceId: "W", channelId: "C", threadId: "T", direct: false };
export const DIRECT_CHAT = { ...THREAD, threadId: null, direct: true };

const common = {
  conversationId: "conversation",
  place: THREAD,
  status: "complete",
  createdAt: new Date("2026-03-02T10:00:00Z"),
};

/** Builds a person's message with the id `q<position>`. */
export const question = (position, text, fields = {}) => ({
  ...common,
  _id: `q${position}`,
  kind: "user",
  author: ANN,
  position,
  text,
  ...fields,
});

/** Builds a complete answer with the id `a<position>`. An answer shares its position with its question. */
export const answer = (position, text, fields = {}) => ({
  ...common,
  _id: `a${position}`,
  kind: "answer",
  author: ANN,
  model: { id: "model" },
  position,
  text,
  ...fields,
});

/** Builds one answer of a comparison, with the id `<letter>` and by the model `model-<letter>`. */
export const comparedAnswer = (position, letter, text, fields = {}) =>
  answer(position, text, {
    _id: letter,
    letter,
    comparisonGroupId: "comparison",
    model: { id: `model-${letter}` },
    ...fields,
  });

export const recap = (text, fields = {}) => ({
  ...common,
  _id: "recap",
  kind: "recap",
  position: 0,
  text,
  ...fields,
});

/** Builds a reference to an attachment, whose id is its name. */
export const fileRef = (name, tokens, fields = {}) => ({ id: name, name, image: false, tokens, ...fields });

export const imageRef = (name) => fileRef(name, 1200, { image: true });

/** Builds a stored image of `size` bytes. */
export const storedPng = (size = 3) => ({
  image: { mediaType: "image/png", prepared: true, data: { value: () => new Uint8Array(size) } },
});

/**
 * Returns the `History` of a conversation that is held in memory. `attachments` maps an attachment's id to
 * its stored content.
 */
export function historyOf(oldestFirst, { attachments = {}, place = THREAD } = {}) {
  const storedRecap = oldestFirst.find(({ kind }) => kind === "recap");
  const conversation = { _id: "conversation", place, people: [ANN, BOB], recapId: storedRecap?._id };
  const newestFirst = oldestFirst.toReversed();
  const store = {
    conversations: { getConversation: async () => conversation },
    attachments: { getAttachment: async (id) => attachments[id] },
    messages: {
      getMessage: async () => storedRecap,
      async listPage(_at, cursor, size) {
        const start = newestFirst.indexOf(cursor) + 1;
        return newestFirst.slice(start, start + size);
      },
    },
  };
  return new History(store, { place, conversationId: "conversation", position: newestFirst[0]?.position });
}
