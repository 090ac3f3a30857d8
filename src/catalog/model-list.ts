import { type CatalogModel, chats, draws, isPriced } from "../domain/model.js";
import { code, number } from "../support/text.js";

const LABELS = ["local", "pro", "internal", "experimental"] as const;

const SOURCES = {
  admin: "set by an admin",
  provider: "from the provider",
  library: "from the price library",
  guess: "guessed",
};

export const pullLine = ({ upstreamId }: CatalogModel): string => code(`ollama pull ${upstreamId}`, 220);

export const smallerWindowAdvice = ({ contextWindow, statedWindow = 0 }: CatalogModel): string =>
  `Ollama has loaded it with ${number(contextWindow)} tokens, not the ${number(statedWindow)} that an admin set; to raise that, start Ollama with OLLAMA_CONTEXT_LENGTH=${statedWindow}`;

/** Where the window and the abilities came from. */
export function describeSources(model: CatalogModel): string[] {
  const { windowSource, statedWindow, maxInputTokens, vision, visionSource } = model;
  const absent = model.notInstalled ? [`⚠️ not installed: run ${pullLine(model)}`] : [];
  if (!chats(model)) return absent;
  return [
    ...absent,
    statedWindow
      ? `⚠️ ${smallerWindowAdvice(model)}`
      : windowSource && `${windowSource === "guess" ? "⚠️ " : ""}window ${SOURCES[windowSource]}`,
    maxInputTokens && `input up to ${number(maxInputTokens)}`,
    vision && visionSource && `vision ${SOURCES[visionSource]}`,
    model.tools && model.toolsSource && `tools ${SOURCES[model.toolsSource]}`,
  ].filter((fact) => typeof fact === "string");
}

function describePrice(model: CatalogModel): string {
  if (!isPriced(model)) return "price unknown";
  if (!draws(model)) return `$${model.inputPrice} in, $${model.outputPrice} out per million`;
  if (model.callPrice !== undefined) return `$${model.callPrice} a picture`;
  return model.outputPrice ? "priced by the token" : "free";
}

export function describeRow(model: CatalogModel, more: string[] = []): string {
  const { id, name, description, benchmarks, status, contextWindow } = model;
  const facts = [
    code(id, 200),
    !id.endsWith(`:${name}`) && code(name),
    chats(model) ? `${number(contextWindow)} tokens` : model.kind,
    describePrice(model),
    draws(model) && !model.vision && "cannot edit",
    ...describeSources(model),
    status !== "active" && status,
    ...LABELS.filter((label) => model[label]),
    benchmarks && code(benchmarks, 200),
    description && code(description, 300),
    ...more,
  ];
  return `- ${facts.filter(Boolean).join(" · ")}`;
}
