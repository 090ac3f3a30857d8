import { toVisible } from "../../domain/blind.js";
import type { Answer } from "../../domain/message.js";
import { isAnswer } from "../../domain/message-guards.js";
import { idOfMemory } from "../../domain/mirror.js";
import { type ButtonSpec, defineButton } from "../../engine/button.js";
import { messageTarget } from "../../engine/button-targets.js";
import { type CommandResult, privateReply } from "../../engine/command-result.js";
import { ANYONE } from "../../engine/permission.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { formatDate, inlineCode, pluralize } from "../../support/text.js";
import { rememberedFor } from "../conversations/recall-links.js";
import { listChecked } from "../mirror/confirm.js";
import { withStoredText } from "../mirror/stored-text.js";
import { MAY_SWITCH_MEMORY, turnMemoryOff } from "./switch.js";

const EXCERPT_LENGTH = 60;

export const MEMORY_BUTTONS: ButtonSpec[] = [
  // The target is the memory's id. It need not exist, so that a press can finish an interrupted deletion.
  defineButton({
    action: "memoryOff",
    label: "Yes, delete it",
    description: "Confirms that memory is turned off, and deletes what was stored for it.",
    style: "danger",
    findTarget: async ({ place }, id) => (id === idOfMemory(place) ? id : undefined),
    mayPress: MAY_SWITCH_MEMORY,
    callsModel: false,
    handle: turnMemoryOff,
  }),
  defineButton({
    action: "remembered",
    label: "All sources",
    description: "Lists for you every remembered message that the model of this answer was given.",
    findTarget: messageTarget(isAnswer),
    mayPress: ANYONE,
    callsModel: false,
    isRateLimited: true,
    handle: (ctx, { message }) => listSources(ctx, message),
  }),
];

/** Lists every remembered message that an answer's model was given, oldest first. */
async function listSources(
  { services, platform, place }: RequestContext,
  answer: Answer,
): Promise<CommandResult> {
  const { store } = services;
  const memory = await store.mirrors.get(idOfMemory(place));
  if (!memory) throw new UserError("Memory has been turned off here, so I no longer have those messages.");
  const { ids = [] } = rememberedFor(toVisible(answer)) ?? {};
  const [messages, checked] = await Promise.all([
    store.mirroredMessages.getByIds(ids).then((found) => withStoredText(store, place.workspaceId, found)),
    listChecked(services, memory, ids),
  ]);
  const lines = messages
    .toSorted((a, b) => +a.sentAt - +b.sentAt)
    .map(({ _id, author, sentAt, text, threadId, chatId }) => {
      const url = platform.linkTo({ ...memory.place, threadId }, chatId);
      // A message that may have been deleted while Quorum was offline is linked to, but not quoted.
      const excerpt = checked.some((each) => each._id === _id) ? ` ${inlineCode(text, EXCERPT_LENGTH)}` : "";
      return `- ${url ? `[${formatDate(sentAt)}](${url})` : formatDate(sentAt)} ${inlineCode(author?.name ?? "Quorum")}${excerpt}`;
    });
  const gone = ids.length - messages.length;
  return privateReply(
    [
      `That answer was given ${pluralize(ids.length, "remembered message")}${gone > 0 ? `, of which I no longer have ${gone}` : ""}:`,
      ...lines,
    ].join("\n"),
  );
}
