import mongoose, { Schema, type SchemaDefinition, type SchemaOptions } from "mongoose";
import { z } from "zod";

// By default Mongoose treats an empty string as missing. Here an empty string is a valid value.
Schema.Types.String.checkRequired((value) => typeof value === "string");
mongoose.set("runValidators", true);

const SCALAR_TYPES: Record<string, unknown> = {
  string: String,
  number: Number,
  boolean: Boolean,
  date: Date,
};
const STRICT_OPTIONS = { versionKey: false, minimize: false, id: false, strict: "throw" } as const;

/** Caches nested schemas, because many kinds of message share them and a schema is slow to build. */
const nestedSchemas = new Map<z.ZodObject, Schema>();

/** Translates the Zod type of one field into a Mongoose path definition. */
function toPathDefinition(type: z.core.SomeType): object {
  if (type instanceof z.ZodOptional || type instanceof z.ZodNullable)
    return { ...toPathDefinition(type.unwrap()), required: false };
  if (type instanceof z.ZodEnum) return { type: String, enum: type.options, required: true };
  if (type instanceof z.ZodArray)
    return { type: [toPathDefinition(type.element)], default: undefined, required: true };
  // Only a strict object (which has a `catchall`) gets a schema. Any other may hold more fields, so it is
  // `Mixed`.
  if (type instanceof z.ZodObject && type.def.catchall) {
    if (!nestedSchemas.has(type)) nestedSchemas.set(type, toMongooseSchema(type, { _id: false }));
    return { type: nestedSchemas.get(type), required: true };
  }
  const scalar = SCALAR_TYPES[type instanceof z.ZodLiteral ? typeof type.value : type._zod.def.type];
  return { type: scalar ?? Schema.Types.Mixed, required: true };
}

/**
 * Builds the Mongoose schema for a Zod object. The model gets a static `check` method, which validates a
 * document against `fullSchema`, because batched inserts bypass Mongoose's own validation.
 */
export function toMongooseSchema<Shape extends z.ZodObject>(
  shape: Shape,
  options: SchemaOptions = {},
  fullSchema: z.ZodType = shape,
): Schema<z.infer<Shape>> {
  const paths = Object.fromEntries(
    Object.entries(shape.shape).map(([name, type]) => [name, toPathDefinition(type)]),
  );
  const statics = {
    check(this: { modelName: string }, document: object): void {
      assertValidDocument(this.modelName, fullSchema, document);
    },
  };
  return new Schema(paths as SchemaDefinition, { ...STRICT_OPTIONS, ...options } as object).static(
    statics,
  ) as Schema<z.infer<Shape>>;
}

/**
 * Throws if the document does not match the schema. The error names the invalid fields, but never quotes
 * their values.
 */
export function assertValidDocument(name: string, shape: z.ZodType, document: object): void {
  const invalidFields = shape
    .safeParse(document)
    .error?.issues.map((issue) => [...issue.path, ...("keys" in issue ? issue.keys : [])].join("."));
  if (invalidFields) throw new Error(`A malformed ${name} was not stored: ${invalidFields.join(", ")}`);
}
