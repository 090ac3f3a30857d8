import { LIMITS } from "../domain/limits.js";
import { SHAPES } from "../domain/picture.js";
import { requestDrawing } from "../features/pictures/request.js";
import { UserError } from "../support/errors.js";
import { inlineCode } from "../support/text.js";
import { argument, type Command, flag } from "./command.js";

/** Matches a flag after the prompt, which is where other image generators take their flags. */
const FLAG_AT_THE_END = /\s((?:--|[—–])(?:blind|edit|(?:shape|models)[ =]\S+))$/i;

export const drawCommand: Command = {
  group: "member",
  name: "draw",
  description: "Draw a picture with one model, or compare several",
  options: [
    {
      ...flag("models", "models", `1 to ${LIMITS.maxPictures} image models, separated by commas`),
      placeholder: "a,b",
      modelKind: "image",
    },
    flag("blind", "switch", "Hide which model drew which picture until Reveal"),
    { ...flag("shape", "word", "square, wide or tall"), placeholder: SHAPES.join("|") },
    flag("edit", "switch", "Change the latest image of this conversation"),
    argument("prompt", "What to draw, or what to change in an image", { required: true }),
  ],
  takesFile: true,
  async run(ctx, options) {
    const typed = options.text("shape");
    const shape = SHAPES.find((name) => name === typed?.toLowerCase());
    if (typed && !shape)
      throw new UserError(`There is no shape ${inlineCode(typed, 40)}. They are ${SHAPES.join(", ")}.`);
    const prompt = options.required("prompt");
    const [, trailingFlag] = FLAG_AT_THE_END.exec(prompt) ?? [];
    if (trailingFlag)
      throw new UserError(
        `Put ${inlineCode(trailingFlag)} before the prompt, or it would be drawn as part of it.`,
      );
    await requestDrawing(ctx, {
      prompt,
      models: options.list("models"),
      blind: options.has("blind"),
      shape,
      edit: options.has("edit"),
    });
    return undefined;
  },
};
