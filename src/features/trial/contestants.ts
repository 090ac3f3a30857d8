import { type Catalog, UnknownModelError } from "../../catalog/catalog.js";
import { listEfforts } from "../../catalog/efforts.js";
import type { PastAnswer } from "../../db/messages/trials.js";
import type { Trial } from "../../domain/message.js";
import { AUTO, areSameServedModel, type CatalogModel } from "../../domain/model.js";
import type { TriedSettings } from "../../domain/trial.js";
import type { RequestContext } from "../../engine/request-context.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";

/** The two sides of a trial: the new model, with any settings that are tried, and the baseline model. */
export type Contestants = Pick<Trial, "model" | "against" | "tried">;

/** The two sides as an admin asked for them, with the models' names as they were typed. */
export interface ContestantOptions extends TriedSettings {
  model: string;
  against?: string;
}

export const withTriedEffort = (model: CatalogModel, tried?: TriedSettings): CatalogModel =>
  tried?.effort ? { ...model, reasoningEffort: tried.effort } : model;

/** Whether a trial is between two settings of one model. */
export const isTrialOfOneModel = ({ model, against }: Contestants): boolean =>
  model.provider === against.provider &&
  (model.upstreamId === against.upstreamId || areSameServedModel(model, against));

/**
 * Names the two sides, the new one first. `formatId` is for Markdown, and the default gives plain text. The
 * two names always differ.
 */
export function nameContestants(
  { model, against, tried = {} }: Contestants,
  formatId = (id: string): string => id,
): [string, string] {
  const changes = [
    tried.effort && `effort ${tried.effort}`,
    tried.instructions !== undefined && (tried.instructions ? "new instructions" : "no instructions"),
  ].filter(Boolean);
  return [
    formatId(model.id) + (changes.length > 0 ? ` with ${changes.join(" and ")}` : ""),
    formatId(against.id) + (model.id === against.id ? " as before" : ""),
  ];
}

/** Chooses the two sides, or throws a UserError. `answers` are the channel's past answers. */
export async function chooseContestants(
  ctx: RequestContext,
  options: ContestantOptions,
  answers: PastAnswer[],
): Promise<Contestants> {
  const catalog = await ctx.catalog();
  const named = requireTrialModel(ctx, catalog, options.model);
  const against =
    options.against && options.against.toLowerCase() !== AUTO
      ? findModel(ctx, catalog, options.against)
      : chooseBaselineModel(catalog, answers, options.against);
  if (options.effort) await requireEffort(ctx, named, options.effort);

  const isNewText =
    options.instructions !== undefined && (await areNewInstructions(ctx, options.instructions));
  const changes = {
    ...(options.effort && options.effort !== named.reasoningEffort && { effort: options.effort }),
    ...(isNewText && { instructions: options.instructions }),
  };
  const tried = Object.keys(changes).length > 0 ? changes : undefined;
  const contestants = { model: withTriedEffort(named, tried), against, tried };
  if (changesNothing(contestants))
    throw new UserError(
      `That trial changes nothing: ${inlineCode(named.id)} would be tried against itself, with the effort and instructions that it has now. Name another model, or try a change with \`--effort\` or \`--instructions\`.`,
    );
  return contestants;
}

/** Whether these instructions differ from the channel's. An empty string stands for none. */
export const areNewInstructions = async (ctx: RequestContext, instructions: string): Promise<boolean> =>
  instructions !== ((await ctx.settings()).getAt("channel", "instructions") ?? "");

function changesNothing(contestants: Contestants): boolean {
  const { model, against, tried } = contestants;
  return (
    isTrialOfOneModel(contestants) &&
    tried?.instructions === undefined &&
    model.reasoningEffort === against.reasoningEffort &&
    model.temperature === against.temperature
  );
}

/** Returns the named model, which must be usable and not `auto`. */
export function requireTrialModel(ctx: RequestContext, catalog: Catalog, typed: string): CatalogModel {
  if (typed.toLowerCase() === AUTO)
    throw new UserError("`auto` cannot be tried, nor can it judge. Name a model.");
  return catalog.chooseModel(findModel(ctx, catalog, typed).id);
}

/** Like `Catalog.find`, but if there is no such model, says how to add it. */
function findModel({ services }: RequestContext, catalog: Catalog, typed: string): CatalogModel {
  try {
    return catalog.find(typed);
  } catch (error) {
    if (!(error instanceof UnknownModelError)) throw error;
    const providers = services.base.providers.map(({ name }) => name);
    const hasProvider = providers.some((name) => typed.toLowerCase().startsWith(`${name}:`));
    const id = hasProvider ? typed : `${providers.length === 1 ? providers[0] : "PROVIDER"}:${typed}`;
    throw new UserError(
      `${error.message} To try a new one, add it first: ${inlineCode(`/quorum admin models add ${id}`, 200)}`,
    );
  }
}

async function requireEffort(
  { services: { base } }: RequestContext,
  model: CatalogModel,
  effort: NonNullable<TriedSettings["effort"]>,
): Promise<void> {
  await base.facts.refresh([model]);
  const efforts = listEfforts(model, base.facts.getFacts(model));
  if (efforts.includes(effort)) return;
  throw new UserError(
    efforts.length > 0
      ? `${inlineCode(model.id)} does not take the effort \`${effort}\`. It takes ${efforts.join(", ")}.`
      : `${inlineCode(model.id)} does not reason before it answers, so it takes no effort.`,
  );
}

/**
 * Returns the channel's chat model. If that is `auto`, or `auto` was typed, returns the model that has given
 * the most answers.
 */
function chooseBaselineModel(catalog: Catalog, answers: PastAnswer[], autoName?: string): CatalogModel {
  const choice = autoName ? AUTO : catalog.chatModel();
  if (choice !== AUTO) return choice;
  const [busiest] = listByAnswerCount(catalog, answers);
  return busiest ?? catalog.firstEligible();
}

/** Lists the catalogue's models that gave any of the answers, the one that gave most first. */
export function listByAnswerCount(catalog: Catalog, answers: PastAnswer[]): CatalogModel[] {
  const countAnswers = ({ id }: CatalogModel): number =>
    answers.filter(({ model }) => model.id === id).length;
  return catalog.models.filter(countAnswers).sort((a, b) => countAnswers(b) - countAnswers(a));
}
