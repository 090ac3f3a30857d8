import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { type CommandResult, privateReply, receipt } from "../../engine/command-result.js";
import { requireUsableModel } from "../../engine/gate.js";
import type { RequestContext } from "../../engine/request-context.js";
import { inlineCode } from "../../support/text.js";

/**
 * Makes a trial's new model the chat model of the channel in which it was tried, with the effort and
 * instructions that were tried. Other channels are not affected.
 */
export async function makeDefault(
  ctx: RequestContext,
  { _id, model, tried = {} }: Trial,
): Promise<CommandResult | undefined> {
  const { store } = ctx.services;
  const { id, pro, internal } = requireUsableModel(await ctx.catalog(), model.id);
  const settings = await ctx.settings();
  const { effort, instructions } = tried;
  await settings.put("channel", "defaults", "chat", [id]);
  if (effort) await settings.put("channel", "effort", "", { modelId: id, effort });
  if (instructions !== undefined)
    await settings.put("channel", "instructions", "", instructions || undefined);
  await store.trials.markMadeDefault(_id, ctx.user);
  await store.messages.markForDelivery([_id]);

  // A pro model is only for people whom an admin has named, and an internal model only for admins.
  const caution = pro || internal ? " Those who may not use it get the next default." : "";
  const undo =
    effort || instructions !== undefined
      ? "`/quorum admin defaults --channel chat=none` undoes that."
      : "`/quorum admin defaults` sets it for the workspace, or undoes this with `--channel chat=none`.";
  const confirmation = `${inlineCode(id)} is now the chat model here${effort ? `, with effort ${effort} in this channel` : ""}.${caution} ${undo}`;
  if (instructions === undefined) return receipt(confirmation);
  // Instructions have no history, so the reply shows the replaced text one last time.
  const replaced = settings.getUnvalidated("channel", "instructions");
  const before =
    typeof replaced === "string" && replaced !== instructions
      ? ` Before: ${inlineCode(replaced, LIMITS.instructionCharacters)}`
      : "";
  return privateReply(
    `${confirmation}\n\nThis channel now has ${instructions ? "the instructions that were tried" : "no instructions"}, until \`/quorum admin instructions\` changes that.${before}`,
  );
}
