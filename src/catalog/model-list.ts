import { type CatalogModel, isPriced } from "../domain/model.js";
import { code, number } from "../support/text.js";

const LABELS = ["vision", "local", "pro", "internal", "experimental"] as const;

export function describeRow(model: CatalogModel, more: string[] = []): string {
  const { id, name, description, benchmarks, status, contextWindow } = model;
  const facts = [
    code(id, 200),
    !id.endsWith(`:${name}`) && code(name),
    `${number(contextWindow)} tokens`,
    isPriced(model) ? `$${model.inputPrice} in, $${model.outputPrice} out per million` : "price unknown",
    status !== "active" && status,
    ...LABELS.filter((label) => model[label]),
    benchmarks && code(benchmarks, 200),
    description && code(description, 300),
    ...more,
  ];
  return `- ${facts.filter(Boolean).join(" · ")}`;
}
