import { modelChoiceId } from "../catalog/catalog.js";
import { LIMITS } from "../domain/limits.js";
import { type CommandResult, privateReply, receipt } from "../engine/command-result.js";
import type { RequestContext } from "../engine/request-context.js";
import { findPersonalModel } from "../features/conversations/personal-model.js";
import { meansUnset } from "../settings/values.js";
import { UserError } from "../support/errors.js";
import { formatNumber, inlineCode } from "../support/text.js";
import { type Command, flag } from "./command.js";

const MAX_LENGTH = LIMITS.personalInstructionCharacters;

export const meCommand: Command = {
  group: "member",
  name: "me",
  description: "Show or set your own default model, and your instructions for direct chats",
  isEverydayWord: true,
  options: [
    flag("model", "model", "The model of the conversations that you start, or none"),
    flag("instructions", "text", "What models should know or do in your direct chats, or none"),
  ],
  async run(ctx, options) {
    const [typedModel, instructions] = [options.text("model"), options.text("instructions")];
    if (!typedModel && !instructions) return describePersonalSettings(ctx);
    if (instructions && instructions.length > MAX_LENGTH)
      throw new UserError(
        `Nothing was changed: shorten your instructions from ${formatNumber(instructions.length)} characters to ${formatNumber(MAX_LENGTH)}.`,
      );
    // The model goes first, since an unknown name must leave the instructions unchanged too.
    const confirmations = [
      typedModel && (await setPersonalModel(ctx, typedModel)),
      instructions && (await setPersonalInstructions(ctx, instructions)),
    ];
    return receipt(confirmations.filter(Boolean).join(" "));
  },
};

async function setPersonalModel(ctx: RequestContext, typed: string): Promise<string> {
  const id = meansUnset(typed) ? undefined : modelChoiceId((await ctx.catalog()).choose(typed));
  await (await ctx.settings()).put("person", "defaults", "chat", id ? [id] : undefined);
  const inDirectChat = ctx.place.direct ? " `/quorum new` starts one here." : "";
  return id
    ? `Conversations that you start from now on use ${inlineCode(id)}, wherever it is allowed.${inDirectChat}`
    : `Conversations that you start from now on use the team's default model.${inDirectChat}`;
}

/** The confirmation does not repeat the instructions, since a platform may have to post it in public. */
async function setPersonalInstructions(ctx: RequestContext, typed: string): Promise<string> {
  const text = meansUnset(typed) ? undefined : typed;
  await (await ctx.settings()).put("person", "instructions", "", text);
  return text
    ? "Your instructions are saved. They apply in your direct chats with me, and never in a channel."
    : "Your instructions are removed.";
}

async function describePersonalSettings(ctx: RequestContext): Promise<CommandResult> {
  const instructions = (await ctx.settings()).getAt("person", "instructions");
  const model = await findPersonalModel(ctx);
  const modelLine = model
    ? `${inlineCode(model.id)}${model.isUsable ? "" : ", which is not available here"}`
    : "the team's default";
  return privateReply(
    [
      `- The model of conversations that you start: ${modelLine}`,
      `- Your instructions for direct chats: ${instructions ? inlineCode(instructions, MAX_LENGTH) : "none"}`,
      "",
      "To change them: `/quorum me --model M` or `/quorum me --instructions Answer briefly`. The value `none` clears one.",
    ].join("\n"),
  );
}
