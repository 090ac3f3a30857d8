import { CATEGORIES } from "../domain/categories.js";
import { type CommandResult, privateReply } from "../engine/command-result.js";
import type { RequestContext } from "../engine/request-context.js";
import { judgesBoard } from "../features/ranking/judges-board.js";
import { type Board, boardOf, describeBoard, IMAGES, leaderboard } from "../features/ranking/leaderboard.js";
import { leaderboardChart } from "../features/ranking/leaderboard-chart.js";
import { COUNTED_COMPARISONS, isSealed } from "../features/ranking/ranking.js";
import { UserError } from "../support/errors.js";
import { inlineCode } from "../support/text.js";
import { argument, type Command, flag } from "./command.js";
import { picture } from "./picture.js";

const BOARDS = [...CATEGORIES, IMAGES] as const;

export const leaderboardCommand: Command = {
  group: "member",
  name: "leaderboard",
  description: "Rank the models by this team's votes",
  options: [
    argument("category", BOARDS.join(", ")),
    flag(
      "judges",
      "switch",
      "Rank by the models' verdicts instead, and show how often each agreed with the team",
    ),
    flag("share", "switch", "Post the ranking here as a chart, for everyone to see"),
  ],
  counted: true,
  async run(ctx, options) {
    const typed = options.text("category")?.replace(/^(?:all|overall)$/i, "");
    const category = BOARDS.find((name) => name === typed?.toLowerCase());
    if (typed && !category)
      throw new UserError(`There is no category ${inlineCode(typed, 40)}. They are ${BOARDS.join(", ")}.`);
    if (options.has("share") && options.has("judges"))
      throw new UserError("Only the team's votes can be shared. Leave out `--judges` or `--share`.");
    if (category === IMAGES && options.has("judges"))
      throw new UserError("Models do not judge pictures. Leave out `--judges`.");
    const list = category === IMAGES ? "listVotedImages" : options.has("judges") ? "listJudged" : "listVoted";
    const [catalog, voted] = await Promise.all([
      ctx.catalog(),
      ctx.services.store.comparisons[list](ctx.place.workspaceId, COUNTED_COMPARISONS),
    ]);
    const counted = voted.filter(
      (comparison) => !category || category === IMAGES || comparison.category === category,
    );
    // A model that has been removed may have been internal.
    const visible = new Set(catalog.models.filter(({ internal }) => !internal).map(({ id }) => id));
    if (options.has("share")) {
      const ranked = counted.filter((comparison) => !isSealed(comparison));
      return share(
        ctx,
        boardOf(ranked, category, (id) => visible.has(id)),
      );
    }
    const isAdmin =
      counted.some(({ entrants }) => entrants.some(({ modelId }) => !visible.has(modelId))) &&
      (await ctx.isAdmin());
    const mayShow = (id: string): boolean => isAdmin || visible.has(id);
    return privateReply(
      options.has("judges") ? judgesBoard(counted, mayShow) : leaderboard(counted, category, mayShow),
    );
  },
};

async function share(ctx: RequestContext, board: Board): Promise<CommandResult | undefined> {
  const { sender, place, id, user, triedSince } = ctx;
  const text = describeBoard(board);
  if (board.groups.length === 0) return privateReply(text);
  const file = await picture(ctx, "leaderboard", leaderboardChart(board.groups, board.total));
  const card = file
    ? { body: `${board.total} ${board.verdict}`, file: { ...file, asText: text } }
    : { body: text };
  await sender.postOnce(place, card, id, { userId: user.id, triedSince });
  return undefined;
}
