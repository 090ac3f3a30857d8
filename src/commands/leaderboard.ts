import { CATEGORIES } from "../domain/categories.js";
import { judgesBoard } from "../features/ranking/judges-board.js";
import { leaderboard } from "../features/ranking/leaderboard.js";
import { COUNTED_COMPARISONS } from "../features/ranking/ranking.js";
import { UserError } from "../support/errors.js";
import { code } from "../support/text.js";
import { argument, type Command, flag, privately } from "./command.js";

export const leaderboardCommand: Command = {
  group: "member",
  name: "leaderboard",
  description: "Rank the models by this team's votes",
  options: [
    argument("category", CATEGORIES.join(", ")),
    flag(
      "judges",
      "switch",
      "Rank by the models' verdicts instead, and show how often each agreed with the team",
    ),
  ],
  counted: true,
  async run(call, options) {
    const typed = options.text("category")?.replace(/^(?:all|overall)$/i, "");
    const category = CATEGORIES.find((name) => name === typed?.toLowerCase());
    if (typed && !category)
      throw new UserError(`There is no category ${code(typed, 40)}. They are ${CATEGORIES.join(", ")}.`);
    const [catalog, voted] = await Promise.all([
      call.catalog(),
      call.services.store.comparisons[options.has("judges") ? "listJudged" : "listVoted"](
        call.place.workspaceId,
        COUNTED_COMPARISONS,
      ),
    ]);
    const counted = voted.filter((comparison) => !category || comparison.category === category);
    // A model that has been removed may have been internal.
    const visible = new Set(catalog.models.filter(({ internal }) => !internal).map(({ id }) => id));
    const isAdmin =
      counted.some(({ entrants }) => entrants.some(({ modelId }) => !visible.has(modelId))) &&
      (await call.isAdmin());
    const mayShow = (id: string): boolean => isAdmin || visible.has(id);
    return privately(
      options.has("judges") ? judgesBoard(counted, mayShow) : leaderboard(counted, category, mayShow),
    );
  },
};
