import {
  type CatalogModel,
  MODEL_KINDS,
  MODEL_STATUSES,
  REASONING_EFFORTS,
  type ReasoningEffort,
} from "../domain/model.js";
import {
  meansUnset,
  readAssignments,
  readBetween,
  readCount,
  readDollars,
  readOneOf,
  readTextValue,
  readYesOrNo,
  type ValueParser,
} from "../settings/values.js";
import { isCloudName } from "./model-properties.js";

interface Field {
  property: keyof CatalogModel;
  read: ValueParser<unknown>;
}

const field = <Property extends keyof CatalogModel>(
  property: Property,
  read: ValueParser<CatalogModel[Property]>,
): Field => ({
  property,
  read,
});

/** Extends a parser to accept words such as `none` and `reset`, which unset the field. */
const optional =
  <T>(read: ValueParser<T>): ValueParser<T | undefined> =>
  (typed, name) =>
    meansUnset(typed) ? undefined : read(typed, name);

const MEANS_NO_REASONING = /^(?:none|off)$/i;

export const readEffort: ValueParser<ReasoningEffort> = (typed, name) =>
  MEANS_NO_REASONING.test(typed) ? "none" : readOneOf(REASONING_EFFORTS)(typed, name);

/** The fields that `admin models add` and `admin models set` accept, by the names that admins type. */
const FIELDS = {
  name: field("name", readTextValue(80)),
  description: field("description", optional(readTextValue(300))),
  kind: field("kind", optional(readOneOf(MODEL_KINDS))),
  upstream: field("upstreamId", readTextValue(200)),
  context: field("contextWindow", readCount),
  maxoutput: field("maxOutputTokens", optional(readCount)),
  input: field("inputPrice", optional(readDollars)),
  output: field("outputPrice", optional(readDollars)),
  cached: field("cachedPrice", optional(readDollars)),
  reasoning: field("reasoningPrice", optional(readDollars)),
  image: field("callPrice", optional(readDollars)),
  vision: field("vision", readYesOrNo),
  tools: field("tools", readYesOrNo),
  // Here `none` is a real value, which turns reasoning off, and does not unset the field.
  effort: field("reasoningEffort", (typed, name) =>
    (MEANS_NO_REASONING.test(typed) ? readEffort : optional(readEffort))(typed, name),
  ),
  temperature: field("temperature", optional(readBetween(0, 2))),
  benchmarks: field("benchmarks", optional(readTextValue(200))),
  local: field("local", readYesOrNo),
  status: field("status", readOneOf(MODEL_STATUSES)),
  pro: field("pro", readYesOrNo),
  internal: field("internal", readYesOrNo),
  namedonly: field("namedOnly", readYesOrNo),
  experimental: field("experimental", readYesOrNo),
};

/** For each property that a provider can report, the property that records where its value came from. */
const SOURCE_PROPERTIES: Partial<Record<keyof CatalogModel, keyof CatalogModel>> = {
  contextWindow: "windowSource",
  vision: "visionSource",
  tools: "toolsSource",
};

const FIELD_NAMES = Object.keys(FIELDS) as (keyof typeof FIELDS)[];

/**
 * Parses an admin's `field=value` list into model properties. Throws if any field is invalid, so that none is
 * applied.
 */
export function readModelFields(text: string): Partial<CatalogModel> {
  return Object.fromEntries(
    readAssignments(text, FIELD_NAMES).map(([name, typed]) => [
      FIELDS[name].property,
      FIELDS[name].read(typed, name),
    ]),
  );
}

/**
 * Returns the fields as they are to be stored. A field that a provider would otherwise decide is marked as
 * set by an admin.
 */
export function markAsSetByAdmin(fields: Partial<CatalogModel>): Partial<CatalogModel> {
  return {
    // If the admin points the entry at an Ollama cloud model, clear `local`, since prompts now leave the
    // host. A `local` value in the same command overrides this.
    ...(isCloudName(fields.upstreamId ?? "") && { local: false }),
    ...fields,
    ...("contextWindow" in fields && { windowSource: "admin" }),
    ...("vision" in fields && { visionSource: "admin" }),
    ...("tools" in fields && { toolsSource: "admin" }),
    ...("local" in fields && { localSource: "admin" }),
  };
}

/** Returns the name that admins type for a model property. */
export function fieldNameOf(property: unknown): string {
  return FIELD_NAMES.find((name) => FIELDS[name].property === property) ?? String(property ?? "model");
}

/** Describes each field that differs between two versions of a model, such as `context 8192 → 128000`. */
export function describeModelChanges(before: CatalogModel, after: CatalogModel): string[] {
  return FIELD_NAMES.flatMap((name) => {
    const { property, read } = FIELDS[name];
    const unsetValue = read === readYesOrNo ? false : "unset";
    const [from, to] = [before, after].map((model) => {
      // `statedWindow` holds the window that an admin set if Ollama has loaded a smaller one. The admin's
      // value is the one compared.
      if (name === "context" && model.statedWindow) return model.statedWindow;
      return model[property] ?? unsetValue;
    });
    if (from !== to) return `${name} ${from} → ${to}`;
    const source = SOURCE_PROPERTIES[property];
    const [wasSetByAdmin, isSetByAdmin] = [before, after].map((model) => source && model[source] === "admin");
    return wasSetByAdmin === isSetByAdmin
      ? []
      : `${name} ${isSetByAdmin ? "fixed" : "no longer fixed"} at ${to}`;
  });
}
