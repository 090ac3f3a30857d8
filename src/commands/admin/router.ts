import { privateReply } from "../../engine/command-result.js";
import { DEFAULT_ROUTER, ROUTER_FACTORS } from "../../features/routing/rank.js";
import { meansUnset, readAssignments, readBetween } from "../../settings/values.js";
import { UserError } from "../../support/errors.js";
import { argument, type Command } from "../command.js";

/**
 * The settings of the router, which picks a model for each question when a person chooses `auto` instead of a
 * specific model. The router scores each model from 0 to 1 as a weighted mean of four factors: people's
 * `votes`, `profile` (the mark that an admin gave the model for this kind of task), `price` and `speed`. Each
 * factor's setting is its weight. A thread keeps its current model unless another model's score is higher by
 * more than `margin`.
 */
const KEYS = [...ROUTER_FACTORS, "margin"] as const;

export const routerCommand: Command = {
  group: "admin",
  name: "router",
  description: "Show or set the weights by which auto chooses",
  options: [argument("weights", "Such as votes=0.5 profile=0.25 price=0.15 speed=0.1 margin=0.1, or reset")],
  async run(ctx, options) {
    const settings = await ctx.settings();
    const text = options.text("weights") ?? "";
    const typed = /^reset$/i.test(text)
      ? KEYS.map((key) => [key, "default"] as const)
      : readAssignments(text, KEYS);
    const changes = new Map(
      typed.map(([key, value]) => [
        key,
        meansUnset(value) ? undefined : readBetween(0, key === "margin" ? 1 : 100)(value, key),
      ]),
    );
    const newValue = (key: (typeof KEYS)[number]): number =>
      (changes.has(key) ? changes.get(key) : settings.get("router", key)) ?? DEFAULT_ROUTER[key];
    const weights = ROUTER_FACTORS.map((factor) => `${factor} ${newValue(factor)}`).join(", ");
    const summary = `Weights: ${weights}. A thread changes its model for a lead of more than margin ${newValue("margin")}, out of 1.`;
    if (ROUTER_FACTORS.every((factor) => newValue(factor) === 0)) {
      throw new UserError(`One of ${ROUTER_FACTORS.join(", ")} must be above 0. Nothing was changed.`);
    }
    for (const [key, value] of changes) await settings.put("workspace", "router", key, value);
    return privateReply(summary);
  },
};
