import mongoose, { Schema, type SchemaDefinition, type SchemaOptions } from "mongoose";
import { PLATFORM_NAMES } from "../domain/place.js";

// An empty text is a value here, and only a missing one is an error.
Schema.Types.String.checkRequired((value) => typeof value === "string");
mongoose.set("runValidators", true);

type Scalar = StringConstructor | NumberConstructor | BooleanConstructor | DateConstructor;
type Field = object;

export const optional = (type: Scalar | Schema): Field => ({ type });
export const required = (type: Scalar | Schema): Field => ({ ...optional(type), required: true });
export const oneOf = (values: readonly string[], presence = required): Field => ({
  ...presence(String),
  enum: [...values],
});
export const listOf = (type: Scalar | Schema, presence = required): Field => ({
  type: [optional(type)],
  required: presence === required,
  default: undefined,
});

/** The compiler holds the schema to the fields of its type. */
export function schemaOf<T>(fields: Record<keyof T, object>, options: SchemaOptions = {}): Schema<T> {
  const strict = { versionKey: false, minimize: false, id: false, strict: "throw" } as const;
  return new Schema(fields as SchemaDefinition, { ...strict, ...options } as object) as Schema<T>;
}

export const shape = (fields: Record<string, object>): Schema => schemaOf(fields, { _id: false });

export const PLACE = shape({
  platform: oneOf(PLATFORM_NAMES),
  workspaceId: required(String),
  channelId: required(String),
  threadId: optional(String),
  direct: required(Boolean),
  privateThread: required(Boolean),
});

export const PERSON = shape({ id: required(String), name: required(String) });

export const TOKENS = shape({
  input: required(Number),
  output: required(Number),
  cached: required(Number),
  cacheWritten: optional(Number),
  reasoning: required(Number),
  estimated: required(Boolean),
});
