import { type APIEmbed, type APIMessage, type APIMessageSnapshotFields, EmbedType } from "discord.js";
import type { Embed, MessageContent, Omission, SharedFile } from "../../domain/content.js";
import { allFiles, contentToText } from "../../domain/content.js";
import { withoutInvisibles } from "./escape.js";
import { toSharedFile } from "./files.js";
import { type ContentPiece, componentPieces, embedPieces, pollPieces } from "./layout.js";

/** A message, or the copy of one that a forward carries. */
export type Shown = APIMessageSnapshotFields & Partial<APIMessage>;

/** Turns the tokens in a message's text into what its readers see. */
type Decode = (text: string, source: Shown) => string;

type Part = Pick<Embed, "kind" | "author"> & { pieces: ContentPiece[] };

const isFile = (piece: ContentPiece): piece is SharedFile => piece instanceof Object && "url" in piece;
const isGap = (piece: ContentPiece): piece is Omission => piece instanceof Object && "why" in piece;

/** All that one message shows. */
export function discordMessageContent(message: Shown, decode: Decode): Required<MessageContent> {
  const files = message.attachments.map(toSharedFile);
  const parts = partsOf(message);
  // An embed or a component may show one of the attachments.
  const known = new Set(files.map(({ id }) => id));
  const isNew = ({ id }: SharedFile): boolean => !known.has(id) && Boolean(known.add(id));
  const insets = parts.map(({ pieces, ...about }) => ({
    ...about,
    text: decode(pieces.filter((piece) => piece && typeof piece === "string").join("\n"), message),
    files: pieces.filter(isFile).filter(isNew),
  }));
  const channelIds = [message.message_reference?.channel_id ?? []].flat();
  const forwards = (message.message_snapshots ?? []).map((copy) =>
    discordMessageContent(copy.message, decode),
  );
  return {
    text: decode(message.content, message),
    files,
    insets: [
      ...forwards.map((forward) => asForward(forward, channelIds)),
      ...insets.filter(({ author, text, files }) => author || text || files.length > 0),
    ],
    gaps: [
      ...forwards.flatMap(({ gaps }) => gaps.map((gap) => ({ ...gap, channelIds }))),
      ...parts.flatMap(({ pieces }) => pieces.filter(isGap)),
      ...(message.activity ? [{ what: "an invitation to an activity", why: "I cannot open it" }] : []),
      ...(message.shared_client_theme ? [{ what: "a shared theme", why: "I cannot see it" }] : []),
    ],
  };
}

/** Discord does not say who wrote a forwarded message. It may be one of Quorum's, with its mark. */
const asForward = (content: MessageContent, channelIds: string[]): Embed => ({
  kind: "forward",
  channelIds,
  text: withoutInvisibles(contentToText(content)),
  files: allFiles(content),
});

function partsOf({ content, attachments, embeds, components = [], poll, sticker_items = [] }: Shown): Part[] {
  // Some sites' previews are of the same type as a bot's own embeds.
  const isCard = ({ type = EmbedType.Rich, url }: APIEmbed): boolean =>
    type === EmbedType.Rich && !(url && content.includes(url));
  const captions = [
    ...attachments.map((file) => file.description && `${toSharedFile(file).name}: ${file.description}`),
    ...sticker_items.map(({ name }) => `Sticker: ${name}`),
  ];
  return [
    ...embeds.map(
      (embed): Part => ({
        kind: isCard(embed) ? "alert" : "preview",
        author: embed.author?.name,
        pieces: embedPieces(embed),
      }),
    ),
    { kind: "alert", pieces: components.flatMap(componentPieces) },
    { kind: "poll", pieces: poll ? pollPieces(poll) : [] },
    { kind: "preview", pieces: captions },
  ];
}
