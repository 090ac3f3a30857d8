import { expect, test } from "vitest";
import { categoriesDiffer } from "../../../src/features/routing/categories-differ.js";
import { chooseModelOrder, DEFAULT_ROUTER, rankModels } from "../../../src/features/routing/rank.js";

const model = (id, price?) => ({ id, inputPrice: price, outputPrice: price });
const wins = (count, winner, loser, category = "code") =>
  Array(count).fill({
    category,
    entrants: [winner, loser].map((id) => ({ letter: id, modelId: id, status: "complete" })),
    votes: [{ choice: winner, among: [winner, loser] }],
  });
const rank = (models, evidence = {}) =>
  rankModels(models, {
    category: "code",
    voted: [],
    recent: [],
    profile: () => undefined,
    router: DEFAULT_ROUTER,
    ...evidence,
  });
const choose = (ranked, threadModelId?, margin = 0.1) => {
  const { order, reason } = chooseModelOrder(ranked, threadModelId, margin);
  return [order.map(({ id }) => id).join(""), reason];
};

test("a model of which nothing is known scores one half", () => {
  expect(rank([model("a")])[0].score).toBeCloseTo(0.5);
});

test("without votes, the cheaper model comes first", () => {
  expect(choose(rank([model("a", 10), model("b", 1)]))).toEqual(["ba", "it costs less"]);
});

test("many votes outweigh a tenfold price, but one vote does not", () => {
  const models = [model("a", 10), model("b", 1)];
  expect(choose(rank(models, { voted: wins(20, "a", "b") }))).toEqual(["ab", "the team's votes favour it"]);
  expect(choose(rank(models, { voted: wins(1, "a", "b") }))).toEqual(["ba", "it costs less"]);
});

test("only the ratios of the weights matter", () => {
  const router = { votes: 0, profile: 40, price: 0, speed: 0 };
  expect(rank([model("a")], { router, profile: () => 9 })[0].score).toBeCloseTo(0.9);
});

test("a thread keeps its model unless another leads by more than the margin", () => {
  const ranked = rank([model("a", 10), model("b", 1)]);
  expect(choose(ranked, "a", 0.1)[0]).toBe("ab");
  expect(choose(ranked, "a", 0.05)[0]).toBe("ba");
});

test("where categories differ, a category's own votes outweigh more votes from elsewhere", () => {
  const voted = [...wins(10, "a", "b"), ...wins(40, "b", "a", "writing")];
  expect(choose(rank([model("b"), model("a")], { voted }))[0]).toBe("ab");
});

test("categories differ only if enough votes rank the models differently", () => {
  expect(categoriesDiffer([...wins(10, "a", "b"), ...wins(10, "b", "a", "writing")])).toBe(true);
  expect(categoriesDiffer([...wins(1, "a", "b"), ...wins(1, "b", "a", "writing")])).toBe(false);
  expect(categoriesDiffer([...wins(10, "a", "b"), ...wins(10, "a", "b", "writing")])).toBe(false);
  expect(categoriesDiffer(wins(10, "a", "b"))).toBe(false);
});
