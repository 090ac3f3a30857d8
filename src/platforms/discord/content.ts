import { type APIEmbed, type APIMessage, type APIMessageSnapshotFields, EmbedType } from "discord.js";
import type { Embed, MessageContent, Omission, SharedFile } from "../../domain/content.js";
import { allFiles, contentToText } from "../../domain/content.js";
import { type ContentPiece, componentPieces, embedPieces, pollPieces } from "./content-pieces.js";
import { stripInvisibleMarks } from "./escape.js";
import { attachmentToSharedFile } from "./files.js";

/** A message, or the snapshot of a message that a forward carries. */
export type MessageOrSnapshot = APIMessageSnapshotFields & Partial<APIMessage>;

/** Replaces the tokens in a message's text, such as mentions, with what readers see. */
type DecodeText = (text: string, source: MessageOrSnapshot) => string;

/**
 * An `Embed` before its pieces have been sorted into text, files and omissions. `Embed` is Quorum's type for
 * anything shown beside a message's text: a forward, a link preview, a poll or a bot's card (`alert`).
 */
type EmbedDraft = Pick<Embed, "kind" | "author"> & { pieces: ContentPiece[] };

const isFile = (piece: ContentPiece): piece is SharedFile => piece instanceof Object && "url" in piece;
const isOmission = (piece: ContentPiece): piece is Omission => piece instanceof Object && "why" in piece;

/**
 * Returns everything that a message shows: its text, files, embeds (`insets`) and omissions (`gaps`). An
 * omission names something that a model cannot be given, and says why.
 */
export function discordMessageContent(
  message: MessageOrSnapshot,
  decode: DecodeText,
): Required<MessageContent> {
  const files = message.attachments.map(attachmentToSharedFile);
  const drafts = toEmbedDrafts(message);
  // An embed or a component may show one of the attachments, and each file must be listed only once.
  const seenFileIds = new Set(files.map(({ id }) => id));
  const isFirstOccurrence = ({ id }: SharedFile): boolean =>
    !seenFileIds.has(id) && Boolean(seenFileIds.add(id));
  const embeds = drafts.map(({ pieces, ...kindAndAuthor }) => ({
    ...kindAndAuthor,
    text: decode(pieces.filter((piece) => piece && typeof piece === "string").join("\n"), message),
    files: pieces.filter(isFile).filter(isFirstOccurrence),
  }));
  // Record the channel that a forward came from. An admin can limit which models may read a channel, and this
  // id keeps a forward from carrying that channel's text past the limit.
  const channelIds = [message.message_reference?.channel_id ?? []].flat();
  const forwards = (message.message_snapshots ?? []).map((snapshot) =>
    discordMessageContent(snapshot.message, decode),
  );
  return {
    text: decode(message.content, message),
    files,
    insets: [
      ...forwards.map((forward) => toForwardEmbed(forward, channelIds)),
      ...embeds.filter(({ author, text, files }) => author || text || files.length > 0),
    ],
    gaps: [
      ...forwards.flatMap(({ gaps }) => gaps.map((omission) => ({ ...omission, channelIds }))),
      ...drafts.flatMap(({ pieces }) => pieces.filter(isOmission)),
      ...(message.activity ? [{ what: "an invitation to an activity", why: "I cannot open it" }] : []),
      ...(message.shared_client_theme ? [{ what: "a shared theme", why: "I cannot see it" }] : []),
    ],
  };
}

/**
 * Converts a forwarded message's content to an embed, which has no author because Discord names none. The
 * forwarded message may be Quorum's, so the zero-width characters that Quorum adds to its posts are removed.
 */
const toForwardEmbed = (content: MessageContent, channelIds: string[]): Embed => ({
  kind: "forward",
  channelIds,
  text: stripInvisibleMarks(contentToText(content)),
  files: allFiles(content),
});

/** Returns a draft for each Discord embed, and one each for the components, the poll and the captions. */
function toEmbedDrafts({
  content,
  attachments,
  embeds,
  components = [],
  poll,
  sticker_items = [],
}: MessageOrSnapshot): EmbedDraft[] {
  // Tell a bot's card from a link preview. Some sites' previews have the `rich` type too, but a preview's URL
  // appears in the message's text.
  const isCard = ({ type = EmbedType.Rich, url }: APIEmbed): boolean =>
    type === EmbedType.Rich && !(url && content.includes(url));
  const captions = [
    ...attachments.map(
      (file) => file.description && `${attachmentToSharedFile(file).name}: ${file.description}`,
    ),
    ...sticker_items.map(({ name }) => `Sticker: ${name}`),
  ];
  return [
    ...embeds.map(
      (embed): EmbedDraft => ({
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
