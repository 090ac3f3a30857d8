import { type CatalogModel, isChatModel, isImageModel, isPriced } from "../domain/model.js";
import { formatNumber, inlineCode } from "../support/text.js";

const LABELS = ["local", "pro", "internal", "experimental"] as const;

const SOURCE_LABELS = {
  admin: "set by an admin",
  provider: "from the provider",
  library: "from the price library",
  guess: "guessed",
};

/** Returns the command that installs the model in Ollama, as inline code. */
export const formatPullCommand = ({ upstreamId }: CatalogModel): string =>
  inlineCode(`ollama pull ${upstreamId}`, 220);

/** Explains that Ollama has loaded a model with a smaller window than an admin set, and how to raise it. */
export const smallerWindowAdvice = ({ contextWindow, statedWindow = 0 }: CatalogModel): string =>
  `Ollama has loaded it with ${formatNumber(contextWindow)} tokens, not the ${formatNumber(statedWindow)} that an admin set; to raise that, start Ollama with OLLAMA_CONTEXT_LENGTH=${statedWindow}`;

/** Describes where a model's window and abilities came from, with any warnings, as short phrases. */
export function describeSources(model: CatalogModel): string[] {
  const { windowSource, statedWindow, maxInputTokens, vision, visionSource } = model;
  const installWarnings = model.notInstalled ? [`⚠️ not installed: run ${formatPullCommand(model)}`] : [];
  if (!isChatModel(model)) return installWarnings;
  return [
    ...installWarnings,
    statedWindow
      ? `⚠️ ${smallerWindowAdvice(model)}`
      : windowSource && `${windowSource === "guess" ? "⚠️ " : ""}window ${SOURCE_LABELS[windowSource]}`,
    maxInputTokens && `input up to ${formatNumber(maxInputTokens)}`,
    vision && visionSource && `vision ${SOURCE_LABELS[visionSource]}`,
    model.tools && model.toolsSource && `tools ${SOURCE_LABELS[model.toolsSource]}`,
  ].filter((fact) => typeof fact === "string");
}

export function describePrice(model: CatalogModel): string {
  if (!isPriced(model)) return "price unknown";
  if (!isImageModel(model)) return `$${model.inputPrice} in, $${model.outputPrice} out per million`;
  if (model.callPrice !== undefined) return `$${model.callPrice} a picture`;
  return model.outputPrice ? "priced by the token" : "free";
}

/** Formats a model as one item of a Markdown list. */
export function formatModelListItem(model: CatalogModel, extraFacts: string[] = []): string {
  const { id, name, description, benchmarks, status, contextWindow } = model;
  const facts = [
    inlineCode(id, 200),
    !id.endsWith(`:${name}`) && inlineCode(name),
    isChatModel(model) ? `${formatNumber(contextWindow)} tokens` : model.kind,
    describePrice(model),
    isImageModel(model) && !model.vision && "cannot edit",
    ...describeSources(model),
    status !== "active" && status,
    ...LABELS.filter((label) => model[label]),
    model.namedOnly && "used only when named",
    benchmarks && inlineCode(benchmarks, 200),
    description && inlineCode(description, 300),
    ...extraFacts,
  ];
  return `- ${facts.filter(Boolean).join(" · ")}`;
}
