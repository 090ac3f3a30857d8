import type { Catalog } from "../../catalog/catalog.js";
import { leftOutNote } from "../../domain/content.js";
import { LIMITS } from "../../domain/limits.js";
import { type CatalogModel, isImageModel } from "../../domain/model.js";
import { UserError } from "../../support/errors.js";
import { inlineCode } from "../../support/text.js";

/**
 * Lists the named image models. If none were named, lists all that Quorum may pick, with the default first.
 */
export function listImageCandidates(fullCatalog: Catalog, modelNames: string[] | undefined): CatalogModel[] {
  const catalog = fullCatalog.ofKind("image");
  const first = catalog.models.find(isImageModel);
  if (!first)
    throw new UserError(
      "No image model is set. Whoever runs Quorum can set `IMAGE_MODELS`, or an admin can add one with `/quorum admin models add ID kind=image`.",
    );
  if (!modelNames?.length) {
    if (catalog.eligible.length > 0) return catalog.eligible;
    if (catalog.needsNamedModel)
      throw new UserError("Every image model here is used only when named. Name one with `--models`.");
    throw new UserError(
      // An internal model is for admins only, and is not named to anyone else.
      `No image model is available to you.${first.internal ? "" : ` ${inlineCode(first.id)} ${catalog.refusalReason(first)}.`}`,
    );
  }
  const names = catalog.expandSets(modelNames);
  if (names.length > LIMITS.maxPictures)
    throw new UserError(
      `Up to ${LIMITS.maxPictures} models can draw at once, and you named ${names.length}.`,
    );
  return [...new Set(names.map((name) => catalog.chooseModel(name)))];
}

interface DrawingNeeds {
  areModelsNamed: boolean;
  isBlind: boolean;
  isEdit: boolean;
}

/**
 * Chooses which candidates draw, and returns a note for each model that is left out because it cannot edit
 * pictures. Only one model draws, unless models were named or the request is for a blind vote among several.
 */
export function chooseImageModels(
  candidates: CatalogModel[],
  { areModelsNamed, isBlind, isEdit }: DrawingNeeds,
): { models: CatalogModel[]; notes: string[] } {
  const unable = candidates.filter(({ vision }) => isEdit && !vision);
  const able = candidates.filter((model) => !unable.includes(model));
  const cannotEditMessage = `${unable.map(({ id }) => inlineCode(id)).join(", ")} cannot edit a picture.`;
  if (able.length === 0)
    throw new UserError(`${cannotEditMessage} Name another model, or leave the image out.`);
  if (isBlind && able.length < LIMITS.minModels)
    throw new UserError(
      `A blind vote takes at least ${LIMITS.minModels} image models, and there is one. ${unable.length > 0 ? cannotEditMessage : "Name more with `--models a,b`, or leave out `--blind`."}`,
    );
  if (!areModelsNamed && !isBlind) return { models: able.slice(0, 1), notes: [] };
  // The notes are public, so they mention an admin-only model only if the requester named it.
  const notes = unable.flatMap(({ id, internal }) =>
    internal && !areModelsNamed ? [] : leftOutNote(id, "it cannot edit a picture"),
  );
  return { models: able.slice(0, LIMITS.maxPictures), notes };
}
