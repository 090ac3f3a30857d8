import {
  type APIEmbed,
  type APIMessageComponent,
  type APIPoll,
  type APIPollMedia,
  type APIThumbnailComponent,
  ComponentType,
  EmbedType,
} from "discord.js";
import type { Omission, SharedFile } from "../../domain/content.js";
import { mediaToSharedFile } from "./files.js";

/**
 * One item shown by an embed, a component or a poll: a line of text, a file, or an omission (something that a
 * model cannot be given). Empty values are allowed, and are ignored.
 */
export type ContentPiece = string | SharedFile | Omission | null | undefined;

const joinNonEmpty = (separator: string, ...parts: (string | null | undefined)[]): string =>
  parts.filter(Boolean).join(separator);

const formatLink = (label?: string, url?: string): string =>
  label && url ? `${label} (${url})` : (label ?? url ?? "");

/** Returns what a Discord embed shows, in reading order. */
export function embedPieces(embed: APIEmbed): ContentPiece[] {
  const { type, provider, author, title, url, thumbnail, video, audio, fields = [], components = [] } = embed;
  // The preview of a link to an image has that image as its thumbnail. Any other
  // thumbnail is a logo or a teaser.
  const image = embed.image ?? (type === EmbedType.Image ? thumbnail : undefined);
  const embedName = title ?? url ?? "a preview";
  return [
    formatLink(provider?.name, provider?.url),
    author?.url && formatLink(author.name, author.url),
    formatLink(title, url),
    embed.description,
    ...fields.map(({ name, value }) => joinNonEmpty(": ", name, value)),
    ...components.flatMap(componentPieces),
    ...[embed.image, thumbnail, video, audio].map((media) => media?.description),
    image && mediaToSharedFile(image),
    video && { what: `the video in ${embedName}`, why: "I cannot watch videos" },
    audio && { what: `the audio in ${embedName}`, why: "I can hear only a clip that is attached" },
    joinNonEmpty(" · ", embed.footer?.text, embed.timestamp),
  ];
}

const picturePieces = ({ media, description }: Omit<APIThumbnailComponent, "type">): ContentPiece[] => [
  description,
  mediaToSharedFile(media),
];

/** Returns what a message component and its children show, in reading order. */
export function componentPieces(component: APIMessageComponent): ContentPiece[] {
  switch (component.type) {
    case ComponentType.ActionRow:
    case ComponentType.Container:
      return component.components.flatMap(componentPieces);
    case ComponentType.Section:
      return [...component.components, component.accessory].flatMap(componentPieces);
    case ComponentType.TextDisplay:
      return [component.content];
    case ComponentType.Thumbnail:
      return picturePieces(component);
    case ComponentType.MediaGallery:
      return component.items.flatMap(picturePieces);
    case ComponentType.File:
      return [mediaToSharedFile(component.file, component.name, component.size)];
    case ComponentType.Button:
    case ComponentType.MenuActionItem: {
      // A purchase button has no label or URL.
      if ("sku_id" in component) return [];
      const label = formatLink(
        component.label ?? component.emoji?.name,
        "url" in component ? component.url : undefined,
      );
      return [label && `Button: ${label}`];
    }
    case ComponentType.OverflowMenu:
      return component.groups.flatMap(({ label, components }) => [
        label,
        ...components.flatMap(componentPieces),
      ]);
    case ComponentType.StringSelect:
      return [
        component.placeholder,
        ...component.options.map(({ label, description }) => `- ${joinNonEmpty(": ", label, description)}`),
      ];
    case ComponentType.UserSelect:
    case ComponentType.RoleSelect:
    case ComponentType.MentionableSelect:
    case ComponentType.ChannelSelect:
      return [component.placeholder];
    case ComponentType.Separator:
      return [];
    default:
      return [{ what: "a part of the message", why: "it is of a kind that I cannot read" }];
  }
}

/** Returns a poll's question and answers as lines of text, with the vote counts if Discord sent them. */
export function pollPieces({ question, answers, results }: APIPoll): ContentPiece[] {
  const textOf = ({ emoji, text }: APIPollMedia): string => joinNonEmpty(" ", emoji?.name, text);
  return [
    textOf(question),
    ...answers.map(({ answer_id, poll_media }) => {
      // Discord omits the count of an answer without votes. If `results` is missing, all counts are unknown.
      const votes = results && (results.answer_counts.find(({ id }) => id === answer_id)?.count ?? 0);
      return `- ${textOf(poll_media)}${votes === undefined ? "" : ` (votes: ${votes})`}`;
    }),
    results?.is_finalized ? "The poll has ended." : null,
  ];
}
