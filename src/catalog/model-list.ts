import { code, number } from "../support/text.js";
import { type CatalogModel, isPriced } from "./model.js";

export function describeRow(model: CatalogModel, roles: string[] = []): string {
  const price = isPriced(model)
    ? `$${model.inputPrice} in, $${model.outputPrice} out per million`
    : "price unknown";
  const labels = [
    model.status !== "active" && model.status,
    model.vision && "vision",
    model.local && "local",
    ...roles,
  ];
  const facts = [`${number(model.contextWindow)} tokens`, price, ...labels.filter(Boolean)];
  return `- ${code(model.id, 200)} · ${facts.join(" · ")}`;
}
