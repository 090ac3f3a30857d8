import { z } from "zod";
import { SetupError } from "../support/errors.js";
import { isProxySetting, withUpperCaseProxies } from "./proxy-settings.js";
import { SETTING_GROUPS } from "./setting-groups.js";
import { unquote } from "./values.js";

/** Validates every setting that has a fixed name. */
export const settingsSchema = z.object({
  ...SETTING_GROUPS.database,
  ...SETTING_GROUPS.slack,
  ...SETTING_GROUPS.discord,
  ...SETTING_GROUPS.providers,
  ...SETTING_GROUPS.models,
  ...SETTING_GROUPS.tools,
  ...SETTING_GROUPS.proxy,
  ...SETTING_GROUPS.access,
  ...SETTING_GROUPS.process,
});

/** The settings with fixed names, validated and with their defaults. */
export type ParsedEnvironment = z.output<typeof settingsSchema>;
/** Quorum's environment variables by name, not yet validated. */
export type RawEnvironment = Record<string, string>;

/** Matches the settings of a custom provider, and captures its label: `LAB` in `PROVIDER_LAB_BASE_URL`. */
export const CUSTOM_PROVIDER_SETTING = /^PROVIDER_(\w+)_(?:BASE_URL|API_KEY|KIND)$/;

export const isSetting = (name: string): boolean =>
  Object.hasOwn(settingsSchema.shape, name) || CUSTOM_PROVIDER_SETTING.test(name) || isProxySetting(name);

/** Picks Quorum's settings from the environment, unquoted. An empty value counts as unset. */
export function pickSettings(env: Record<string, string | undefined>): RawEnvironment {
  const entries = Object.entries(withUpperCaseProxies(env))
    .filter(([name]) => isSetting(name))
    .map(([name, value]) => [name, unquote(value ?? "")]);
  return Object.fromEntries(entries.filter(([, value]) => value));
}

/** Validates settings against a schema. Throws one `SetupError` that names every invalid setting. */
export function parseOrThrow<Output>(schema: z.ZodType<Output>, values: RawEnvironment): Output {
  const result = schema.safeParse(values);
  if (result.success) return result.data;
  throw new SetupError(
    result.error.issues.map((issue) => `${issue.path.join()} ${issue.message}.`).join(" "),
  );
}
