import { LIMITS } from "../../domain/limits.js";
import type { Trial } from "../../domain/message.js";
import { requireUsableModel } from "../../engine/gate.js";
import type { RequestContext } from "../../engine/request-context.js";
import { trialsHere } from "../../features/trial/running.js";
import { offerTrial } from "../../features/trial/start.js";
import { listLine } from "../../features/trial/view.js";
import { invalid, readCount } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";
import {
  argument,
  type Command,
  type CommandResult,
  flag,
  privateReply,
  receipt,
  requireAdmin,
} from "../command.js";

const { least, usual, most } = LIMITS.trialQuestions;
const LISTED = 20;

export const trialCommand: Command = {
  group: "admin",
  name: "trial",
  description: "Try a model on questions that another has answered here, or list past trials",
  options: [
    argument("model", "The model to try", { type: "model" }),
    flag("against", "model", "The model whose answers it must beat; by default this channel's"),
    {
      ...flag("judge", "model", "A third model; by default the one that has agreed most with the team"),
      placeholder: "J",
    },
    flag("questions", "word", `At most this many, from ${least} to ${most}; by default ${usual}`),
  ],
  counted: true,
  async run(ctx, options) {
    const [model, against, judge, typed] = ["model", "against", "judge", "questions"].map((name) =>
      options.text(name),
    );
    if (!model && (against || judge || typed))
      throw new UserError("Name the model to try: `/quorum admin trial MODEL`.");
    if (!model) return list(await trialsHere(ctx));
    const questions = typed ? readCount(typed, "questions") : usual;
    if (questions < least || questions > most)
      throw invalid("questions", typed ?? "", `it must be from ${least} to ${most}`);
    return { kind: "private", cards: [await offerTrial(ctx, { model, against, judge, questions })] };
  },
};

const list = (trials: Trial[]): CommandResult =>
  privateReply(
    trials.length > 0
      ? `The latest trials here:\n${trials.slice(0, LISTED).map(listLine).join("\n")}`
      : "There has been no trial here. `/quorum admin trial MODEL` offers one.",
  );

/** For the channel whose questions it was tried on. */
export async function makeDefault(ctx: RequestContext, { model }: Trial): Promise<CommandResult | undefined> {
  await requireAdmin(ctx);
  const { id, pro, internal } = requireUsableModel(await ctx.catalog(), model.id);
  await (await ctx.settings()).put("channel", "defaults", "chat", [id]);
  const caution = pro || internal ? " Those who may not use it get the next default." : "";
  return receipt(
    `${inlineCode(id)} is now the chat model here.${caution} \`/quorum admin defaults\` sets it for the workspace, or undoes this with \`--channel chat=none\`.`,
  );
}
