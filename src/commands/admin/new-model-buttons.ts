import type { MessageId } from "../../domain/ids.js";
import { type ButtonSpec, defineButton } from "../../engine/button.js";
import { outdatedButtonError } from "../../engine/button-targets.js";
import { privateReply } from "../../engine/command-result.js";
import { ADMINS_ONLY } from "../../engine/permission.js";
import type { RequestContext } from "../../engine/request-context.js";
import { inlineCode } from "../../support/text.js";
import { addAndTry } from "./add-and-try.js";

/**
 * The buttons under a notice of new models. They are declared among the commands, and not in their feature,
 * because they change the catalogue as `admin models add` does.
 */
export const NEW_MODEL_BUTTONS: ButtonSpec[] = [
  defineButton({
    action: "addAndTry",
    label: "Add and try",
    description:
      "Adds a newly announced model to the catalogue, to be used only when named, and offers you a trial of it.",
    findTarget: findNewModelIds,
    mayPress: ADMINS_ONLY,
    callsModel: false,
    isRateLimited: true,
    handle(ctx, modelIds, index) {
      const modelId = modelIds[Number(index)];
      if (!modelId) throw outdatedButtonError();
      return addAndTry(ctx, modelId);
    },
  }),
  defineButton({
    action: "listNewModels",
    label: "List all",
    description: "Lists for you all the new models of a notice that had room for only some.",
    findTarget: findNewModelIds,
    mayPress: ADMINS_ONLY,
    callsModel: false,
    handle: async (_, modelIds) =>
      privateReply(
        [
          "These are the new models. Add one with `/quorum admin models add ID`, and try it with `/quorum admin trial ID`.",
          ...modelIds.map((id) => `- ${inlineCode(id, 200)}`),
        ].join("\n"),
      ),
  }),
];

async function findNewModelIds(
  { services, place }: RequestContext,
  noticeId: string,
): Promise<string[] | undefined> {
  const message = await services.store.messages.getMessage(place.workspaceId, noticeId as MessageId);
  return message?.kind === "notice" ? message.newModelIds : undefined;
}
