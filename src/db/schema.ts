import mongoose, { Schema, type SchemaDefinition, type SchemaOptions } from "mongoose";
import { z } from "zod";

// An empty text is a value here, and only a missing one is an error.
Schema.Types.String.checkRequired((value) => typeof value === "string");
mongoose.set("runValidators", true);

const SCALARS: Record<string, unknown> = { string: String, number: Number, boolean: Boolean, date: Date };
const STRICT = { versionKey: false, minimize: false, id: false, strict: "throw" } as const;

/** Many kinds of message share each, and a schema is slow to build. */
const nested = new Map<z.ZodObject, Schema>();

function pathOf(type: z.core.SomeType): object {
  if (type instanceof z.ZodOptional || type instanceof z.ZodNullable)
    return { ...pathOf(type.unwrap()), required: false };
  if (type instanceof z.ZodEnum) return { type: String, enum: type.options, required: true };
  if (type instanceof z.ZodArray) return { type: [pathOf(type.element)], default: undefined, required: true };
  // An object that is not strict is open to more, and so `Mixed`.
  if (type instanceof z.ZodObject && type.def.catchall) {
    if (!nested.has(type)) nested.set(type, schemaOf(type, { _id: false }));
    return { type: nested.get(type), required: true };
  }
  const scalar = SCALARS[type instanceof z.ZodLiteral ? typeof type.value : type._zod.def.type];
  return { type: scalar ?? Schema.Types.Mixed, required: true };
}

/** The Mongoose schema of a shape. Its model's `check` is for batched inserts, which pass Mongoose by. */
export function schemaOf<Shape extends z.ZodObject>(
  shape: Shape,
  options: SchemaOptions = {},
  whole: z.ZodType = shape,
): Schema<z.infer<Shape>> {
  const paths = Object.fromEntries(Object.entries(shape.shape).map(([name, type]) => [name, pathOf(type)]));
  const statics = {
    check(this: { modelName: string }, document: object): void {
      check(this.modelName, whole, document);
    },
  };
  return new Schema(paths as SchemaDefinition, { ...STRICT, ...options } as object).static(statics) as Schema<
    z.infer<Shape>
  >;
}

/** Its error names the fields and never quotes them. */
export function check(name: string, shape: z.ZodType, document: object): void {
  const faults = shape
    .safeParse(document)
    .error?.issues.map((issue) => [...issue.path, ...("keys" in issue ? issue.keys : [])].join("."));
  if (faults) throw new Error(`A malformed ${name} was not stored: ${faults.join(", ")}`);
}
