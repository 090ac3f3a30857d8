import type { Model, Schema, SchemaType } from "mongoose";

type Fields = Record<string, unknown>;

const HOLDS: Record<string, (value: unknown) => boolean> = {
  String: (value) => typeof value === "string",
  Number: (value) => typeof value === "number",
  Boolean: (value) => typeof value === "boolean",
  Date: (value) => value instanceof Date,
  Array: Array.isArray,
};

/**
 * Throws unless the document fits its Mongoose schema or, if it is `partial`, the fields that it has do. Mongoose's
 * own `validate` builds a full document first, which held each comparison up, and its errors quote the value.
 */
export function checkShape<T>(model: Model<T>, document: object, partial = false): void {
  const fields = document as Fields;
  const { schema } = model.discriminators?.[String(fields.kind)] ?? model;
  const faults = faultsIn(schema, fields, partial);
  if (faults.length > 0)
    throw new Error(`A malformed ${model.modelName} was not stored: ${faults.join(", ")}`);
}

function faultsIn(schema: Schema, fields: Fields, partial = false): string[] {
  const missing = partial ? [] : schema.requiredPaths().filter((path) => !(path in fields));
  const wrong = Object.entries(fields).flatMap(([path, value]) => {
    const type = schema.paths[path];
    return type ? faultsOf(type, value, path) : path;
  });
  return [...missing, ...wrong];
}

function faultsOf(type: SchemaType, value: unknown, path: string): string[] {
  if (value === undefined || value === null) return type.isRequired ? [path] : [];
  const { enum: allowed, validate } = type.options as {
    enum?: unknown[];
    validate?: (value: unknown) => boolean;
  };
  if (
    HOLDS[type.instance]?.(value) === false ||
    allowed?.includes(value) === false ||
    validate?.(value) === false
  )
    return [path];
  const item = type.instance === "Array" && type.getEmbeddedSchemaType();
  if (item) return (value as unknown[]).flatMap((each) => faultsOf(item, each, path));
  return type.schema ? faultsIn(type.schema, value as Fields).map((inner) => `${path}.${inner}`) : [];
}
