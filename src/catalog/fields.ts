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
  /** What the field does, in whole sentences. `npm run docs` puts it in the reference. */
  description: string;
}

const field = <Property extends keyof CatalogModel>(
  property: Property,
  read: ValueParser<CatalogModel[Property]>,
  description: string,
): Field => ({ property, read, description });

/** Extends a parser to accept words such as `none` and `reset`, which unset the field. */
const optional =
  <T>(read: ValueParser<T>): ValueParser<T | undefined> =>
  (typed, name) =>
    meansUnset(typed) ? undefined : read(typed, name);

const MEANS_NO_REASONING = /^(?:none|off)$/i;

export const readEffort: ValueParser<ReasoningEffort> = (typed, name) =>
  MEANS_NO_REASONING.test(typed) ? "none" : readOneOf(REASONING_EFFORTS)(typed, name);

/** The fields that `admin models add` and `admin models set` accept, by the names that admins type. */
export const MODEL_FIELDS = {
  name: field("name", readTextValue(80), "A name to show in lists. It also selects the model in a command."),
  description: field(
    "description",
    optional(readTextValue(300)),
    "A text that `/quorum models` shows and searches.",
  ),
  kind: field(
    "kind",
    optional(readOneOf(MODEL_KINDS)),
    "`chat`, `image`, `embedding` or `transcription`. Only chat models answer and judge, and only image models draw. Until you set it, it comes from the provider, the settings or the model's name.",
  ),
  upstream: field("upstreamId", readTextValue(200), "The model's name as it is sent to the provider."),
  context: field(
    "contextWindow",
    readCount,
    "The model's window, which is the most tokens that it reads at once.",
  ),
  maxoutput: field("maxOutputTokens", optional(readCount), "The longest reply, in tokens."),
  input: field(
    "inputPrice",
    optional(readDollars),
    "The price of a million input tokens, in US dollars. A price that is not set is unknown, and never taken as 0.",
  ),
  output: field("outputPrice", optional(readDollars), "The price of a million output tokens."),
  cached: field(
    "cachedPrice",
    optional(readDollars),
    "The price of a million cached tokens. The default is the input price.",
  ),
  reasoning: field(
    "reasoningPrice",
    optional(readDollars),
    "The price of a million reasoning tokens. The default is the output price.",
  ),
  image: field(
    "callPrice",
    optional(readDollars),
    "The price of one picture from an image model. It replaces the prices for tokens.",
  ),
  vision: field(
    "vision",
    readYesOrNo,
    "Whether the model is sent images. For an image model, whether it can edit them.",
  ),
  tools: field("tools", readYesOrNo, "Whether the model is offered tools."),
  // Here `none` is a real value, which turns reasoning off, and does not unset the field.
  effort: field(
    "reasoningEffort",
    (typed, name) => (MEANS_NO_REASONING.test(typed) ? readEffort : optional(readEffort))(typed, name),
    "The reasoning effort: `none`, `low`, `medium` or `high`. It is sent only if you set it.",
  ),
  temperature: field(
    "temperature",
    optional(readBetween(0, 2)),
    "The temperature, from 0 to 2. It is sent only if you set it.",
  ),
  benchmarks: field(
    "benchmarks",
    optional(readTextValue(200)),
    "A note on the model's benchmark results, which lists show.",
  ),
  local: field("local", readYesOrNo, "Whether `/quorum admin allow local` admits the model."),
  status: field(
    "status",
    readOneOf(MODEL_STATUSES),
    "`active`, `beta` or `deprecated`. A beta model works, but is listed only when searched for. A deprecated model is refused, and its threads move to another.",
  ),
  pro: field(
    "pro",
    readYesOrNo,
    "Whether the model is only for the people named with `/quorum admin pro add`. Admins must be named too, except to test it.",
  ),
  internal: field(
    "internal",
    readYesOrNo,
    "Whether the model is only for admins, and hidden from everyone else.",
  ),
  namedonly: field(
    "namedOnly",
    readYesOrNo,
    "Whether the model is used only where someone names it. Quorum then never picks it as a default or a judge, or for `auto`, the arena or a second opinion.",
  ),
  experimental: field("experimental", readYesOrNo, "Whether lists mark the model as experimental."),
};

/** For each property that a provider can report, the property that records where its value came from. */
const SOURCE_PROPERTIES: Partial<Record<keyof CatalogModel, keyof CatalogModel>> = {
  contextWindow: "windowSource",
  vision: "visionSource",
  tools: "toolsSource",
};

const FIELD_NAMES = Object.keys(MODEL_FIELDS) as (keyof typeof MODEL_FIELDS)[];

/**
 * Parses an admin's `field=value` list into model properties. Throws if any field is invalid, so that none is
 * applied.
 */
export function readModelFields(text: string): Partial<CatalogModel> {
  return Object.fromEntries(
    readAssignments(text, FIELD_NAMES).map(([name, typed]) => [
      MODEL_FIELDS[name].property,
      MODEL_FIELDS[name].read(typed, name),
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
  return FIELD_NAMES.find((name) => MODEL_FIELDS[name].property === property) ?? String(property ?? "model");
}

/** Describes each field that differs between two versions of a model, such as `context 8192 → 128000`. */
export function describeModelChanges(before: CatalogModel, after: CatalogModel): string[] {
  return FIELD_NAMES.flatMap((name) => {
    const { property, read } = MODEL_FIELDS[name];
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
