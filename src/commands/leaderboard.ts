import { CATEGORIES } from "../domain/categories.js";
import { type CommandResult, privateReply } from "../engine/command-result.js";
import type { RequestContext } from "../engine/request-context.js";
import { formatJudgesLeaderboard } from "../features/ranking/judges-leaderboard.js";
import {
  buildLeaderboard,
  buildLeaderboardText,
  formatLeaderboard,
  IMAGES_CATEGORY,
  type Leaderboard,
} from "../features/ranking/leaderboard.js";
import { buildLeaderboardChart } from "../features/ranking/leaderboard-chart.js";
import { areVotesEmbargoed, MAX_RANKED_COMPARISONS } from "../features/ranking/ranking.js";
import { UserError } from "../support/errors.js";
import { inlineCode } from "../support/text.js";
import { renderChartFile } from "./chart-file.js";
import { argument, type Command, flag } from "./command.js";

const BOARD_CATEGORIES = [...CATEGORIES, IMAGES_CATEGORY] as const;

export const leaderboardCommand: Command = {
  group: "member",
  name: "leaderboard",
  description: "Rank the models by this team's votes",
  options: [
    argument("category", BOARD_CATEGORIES.join(", "), {
      isKeyword: (word) => BOARD_CATEGORIES.some((name) => name === word),
    }),
    flag(
      "judges",
      "switch",
      "Rank by the models' verdicts instead, and show how often each agreed with the team",
    ),
    flag("share", "switch", "Post the ranking here as a chart, for everyone to see"),
  ],
  isRateLimited: true,
  async run(ctx, options) {
    const typed = options.text("category")?.replace(/^(?:all|overall)$/i, "");
    const category = BOARD_CATEGORIES.find((name) => name === typed?.toLowerCase());
    if (typed && !category)
      throw new UserError(
        `There is no category ${inlineCode(typed, 40)}. They are ${BOARD_CATEGORIES.join(", ")}.`,
      );
    if (options.has("share") && options.has("judges"))
      throw new UserError("Only the team's votes can be shared. Leave out `--judges` or `--share`.");
    if (category === IMAGES_CATEGORY && options.has("judges"))
      throw new UserError("Models do not judge pictures. Leave out `--judges`.");
    const listMethod =
      category === IMAGES_CATEGORY ? "listVotedImages" : options.has("judges") ? "listJudged" : "listVoted";
    const [catalog, voted] = await Promise.all([
      ctx.catalog(),
      ctx.services.store.comparisons[listMethod](ctx.place.workspaceId, MAX_RANKED_COMPARISONS),
    ]);
    const inCategory = voted.filter(
      (comparison) => !category || category === IMAGES_CATEGORY || comparison.category === category,
    );
    // An `internal` model is one that only admins may know about, so other people's leaderboards leave it
    // out. They also leave out any model that is no longer in the catalog, because it may have been internal.
    const publicModelIds = new Set(catalog.models.filter(({ internal }) => !internal).map(({ id }) => id));
    if (options.has("share")) {
      // A blind comparison hides which model wrote each answer, and a vote that moved the leaderboard would
      // give that away. Such a comparison is left out, even from the vote count, until its models are
      // revealed or it is a day old.
      const ranked = inCategory.filter((comparison) => !areVotesEmbargoed(comparison));
      return postLeaderboard(
        ctx,
        buildLeaderboard(ranked, category, (id) => publicModelIds.has(id)),
      );
    }
    const showsHiddenModels =
      inCategory.some(({ entrants }) => entrants.some(({ modelId }) => !publicModelIds.has(modelId))) &&
      (await ctx.isAdmin());
    const mayShow = (id: string): boolean => showsHiddenModels || publicModelIds.has(id);
    return privateReply(
      options.has("judges")
        ? formatJudgesLeaderboard(inCategory, mayShow)
        : buildLeaderboardText(inCategory, category, mayShow),
    );
  },
};

/**
 * Posts the leaderboard for everyone, as a chart if one can be drawn. An empty one is only returned as a
 * private reply.
 */
async function postLeaderboard(ctx: RequestContext, board: Leaderboard): Promise<CommandResult | undefined> {
  const { sender, place, id, user, triedSince } = ctx;
  const text = formatLeaderboard(board);
  if (board.groups.length === 0) return privateReply(text);
  const file = await renderChartFile(ctx, "leaderboard", buildLeaderboardChart(board.groups, board.summary));
  const card = file
    ? { body: `${board.summary} ${board.conclusion}`, file: { ...file, asText: text } }
    : { body: text };
  // A request may be run again after a crash, and `triedSince` is then the time of its first run. `postOnce`
  // uses that time and the request's `id` to look for an earlier post, so the leaderboard is not posted
  // twice.
  await sender.postOnce(place, card, id, { userId: user.id, triedSince });
  return undefined;
}
