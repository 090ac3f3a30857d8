import type { Catalog, Choice } from "../../catalog/catalog.js";
import { classifyByRules } from "../../domain/categories.js";
import type { Comparison } from "../../domain/comparison.js";
import { type ComparisonId, deriveId, type MessageId } from "../../domain/ids.js";
import { LIMITS } from "../../domain/limits.js";
import type { Entry, OfKind } from "../../domain/message.js";
import { AUTO, areTwins, byPrice, type CatalogModel } from "../../domain/model.js";
import { admit } from "../../engine/admit.js";
import type { Call } from "../../engine/call.js";
import { newNotice, newWork } from "../../engine/new-message.js";
import { recordAction } from "../../engine/timeline.js";
import { UserError } from "../../support/errors.js";
import { count } from "../../support/text.js";
import { allowanceIn } from "../../usage/sizes.js";
import { conversationHere, placePrompt, storeTurn } from "../conversations/ask.js";
import { readQuestion } from "../conversations/question.js";
import { settleChoice } from "../routing/evidence.js";
import { requireSearch, searchToAdmit, toolsOn } from "../tools/offer.js";
import { arenaField, arenaPair } from "./arena-pair.js";
import { mergeId, mergerFor, newMerge } from "./consolidate.js";
import { letterAt, shuffled } from "./shuffle.js";

export interface CompareRequest {
  prompt: string;
  models?: string[];
  arena: boolean;
  merge: boolean;
  blind: boolean;
  search: boolean;
}

const MIXED_TOOLS = "Only some of these models can call tools.";

export async function compare(
  call: Call,
  { prompt: text, models: typed, arena, merge, blind, search }: CompareRequest,
): Promise<void> {
  if (search) await requireSearch(call);
  const [existing, catalog] = await Promise.all([conversationHere(call), call.catalog(), call.count()]);
  const choices = arena ? arenaField(catalog, typed) : chooseModels(catalog, typed);
  const known = choices.filter((choice) => choice !== AUTO);
  const atLeast = arena ? byPrice(known).slice(0, LIMITS.minModels) : known;
  const question = await readQuestion(call, text, existing, "/compare Why is the sky blue?", atLeast);
  const category = classifyByRules(question.text || question.title);
  const groupId = deriveId<ComparisonId>(call.id, "comparison");
  const settled = await Promise.all(choices.map((choice) => settleChoice(call, choice, category, choices)));
  const named = arena ? await arenaPair(call, settled, { groupId, category, question, existing }) : settled;
  // Seeded by the request's id, which nothing visible gives away.
  const models = blind ? shuffled(named, call.id, ({ id }) => id) : named;
  const hasTools = toolsOn(call.services.config, await call.settings()).length > 0;
  const mixedTools = hasTools && new Set(models.map(({ tools = false }) => tools)).size > 1;
  const answers = models.map((model, index) => ({
    _id: deriveId<MessageId>(groupId, index),
    model,
    letter: letterAt(index),
    rank: index + 1,
    blind,
    round: 0,
    search: search || undefined,
    mixedTools: mixedTools || undefined,
    inputNotes: [
      ...question.heard,
      ...twinNotes(model, models, blind),
      ...(blind && mixedTools ? [MIXED_TOOLS] : []),
    ],
    sharedAllowance: Math.min(...models.map((each) => allowanceIn(each, call.services.sizes.of(each)))),
  }));
  const merges = { groupId, sameThread: true };
  const merger = merge ? await mergerFor(call, existing, category) : undefined;
  const merging = merger ? [{ _id: mergeId(merges, merger.model), model: merger.model, round: 0 }] : [];
  const searching = searchToAdmit(call, groupId, search);
  await admit(call, [...answers, ...merging, ...searching.work], {
    conversationId: existing?._id,
    tokens: question.tokens + searching.tokens,
  });

  const heading = `${call.user.name} asked ${count(models.length, "model")}${blind ? ", blind" : ""}`;
  const { conversation, prompt } = await placePrompt(call, existing, question, heading);
  const shared = { author: call.user, position: call.position, comparisonGroupId: groupId };
  const ballot = newNotice<OfKind<"ballot">>(conversation, {
    ...shared,
    _id: deriveId(groupId, "ballot"),
    kind: "ballot",
    rank: LIMITS.maxModels + 1,
  });
  const comparison: Comparison = {
    _id: groupId,
    workspaceId: conversation.workspaceId,
    conversationId: conversation._id,
    promptId: prompt._id,
    ballotId: ballot._id,
    position: call.position,
    askerId: call.user.id,
    entrants: answers.map(({ _id, letter, model }) => ({
      messageId: _id,
      letter,
      modelId: model.id,
      status: "pending",
    })),
    merge: merge ? "planned" : "none",
    blind,
    revealed: false,
    category,
    votes: [],
    createdAt: new Date(),
  };
  await call.services.store.comparisons.insert(comparison);
  await storeTurn(call, conversation, { ...prompt, comparisonGroupId: groupId }, [
    ...answers.map((answer) => newWork<Entry>(conversation, { ...answer, ...shared, kind: "answer" })),
    ballot,
    ...(merger ? [{ ...newMerge(call, conversation, merges, merger), position: call.position + 1 }] : []),
  ]);
  await recordAction(call, conversation._id, {
    type: "compared",
    subject: count(models.length, "answer"),
    from: "none",
    to: "pending",
  });
}

/** A server with one model may answer to any name. In a blind comparison the note stands under every answer. */
function twinNotes(model: CatalogModel, models: CatalogModel[], blind: boolean): string[] {
  const twin = (of: CatalogModel): CatalogModel | undefined => models.find((other) => areTwins(of, other));
  if (blind)
    return models.some(twin)
      ? ["⚠️ Some of these answers are from the same model, under different names."]
      : [];
  const other = twin(model);
  return other
    ? [`⚠️ This is the same model as ${other.id}: the server answers to both names with one model.`]
    : [];
}

export function chooseModels(catalog: Catalog, names: string[] | undefined): Choice[] {
  const typed = names && catalog.expand(names);
  const { minModels, maxModels } = LIMITS;
  const range = `A comparison takes ${minModels} to ${maxModels} different models`;
  if (typed && typed.length > maxModels) throw new UserError(`${range}, and you named ${typed.length}.`);
  const models = typed ? [...new Set(typed.map((name) => catalog.choose(name)))] : catalog.compareModels();
  if (models.length >= minModels) return models;
  if (typed)
    throw new UserError(`${range}: \`/compare --models a,b PROMPT\`. For one model, use \`/quorum ask\`.`);
  throw new UserError(
    catalog.search().length >= minModels
      ? `${range}, and only one is available to you here. An admin can allow more with \`/quorum admin allow\` or \`/quorum admin pro\`.`
      : `${range}, and only one is set up. Whoever runs Quorum can ${catalog.offered[0]?.found ? "install another on its server" : "add more to `MODELS`"}.`,
  );
}
