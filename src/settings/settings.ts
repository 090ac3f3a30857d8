import { z } from "zod";
import type { SettingRow } from "../db/settings.js";
import type { Store } from "../db/store.js";
import { LIMITS } from "../domain/limits.js";
import type { CatalogModel } from "../domain/model.js";
import type { Person, Place } from "../domain/place.js";
import { WEB_TOOLS } from "../domain/tool.js";
import { UserError } from "../support/errors.js";
import { inlineCode } from "../support/text.js";

/** Each is named after the admin command that sets it. */
const SCHEMAS = {
  /** By use: chat, compare or summary. */
  defaults: z.array(z.string()).min(1),
  /** By the set's name. */
  sets: z.array(z.string()).min(1),
  /** By person; the value is their name. */
  pro: z.string(),
  /** By category and model. */
  profile: z.number().min(0).max(10),
  /** By weight. */
  router: z.number().min(0).max(100),
  /** By person, for `EVERYONE` who has none, or for the workspace under the empty key. */
  budget: z.object({ dollars: z.number().min(0), name: z.string() }),
  instructions: z.string(),
  /** Model ids, providers' names and `local`. */
  allow: z.array(z.string()).min(1),
  /** `web` and the names of MCP servers. */
  tools: z.array(z.string()),
  guests: z.boolean(),
  bots: z.boolean(),
  /** How many of a channel's latest messages a mention brings. */
  context: z.int().min(0).max(LIMITS.channelContext),
  /** Days. */
  retention: z.int().positive(),
};

export type SettingName = keyof typeof SCHEMAS;
export type SettingValue<Name extends SettingName> = z.infer<(typeof SCHEMAS)[Name]>;
export const EVERYONE = "everyone";
export const LOCAL = "local";

export type Level = "workspace" | "channel";

/** What admins have set, as it applies in one channel. A damaged row fails only what needs it. */
export class Settings {
  private constructor(
    private readonly store: Store,
    private readonly place: Place,
    private readonly rows: SettingRow[],
  ) {}

  static async load(store: Store, place: Place): Promise<Settings> {
    return new Settings(store, place, await store.settings.listSettings(place.workspaceId, place.channelId));
  }

  /** The channel's value, else the workspace's. */
  get<Name extends SettingName>(name: Name, key = ""): SettingValue<Name> | undefined {
    return this.at("channel", name, key) ?? this.at("workspace", name, key);
  }

  at<Name extends SettingName>(level: Level, name: Name, key = ""): SettingValue<Name> | undefined {
    const value = this.unchecked(level, name, key);
    return value === undefined ? undefined : checked(name, { key, value });
  }

  unchecked(level: Level, name: SettingName, key = ""): unknown {
    const channelId = this.channelId(level);
    return this.rows.find((row) => row.name === name && row.key === key && row.channelId === channelId)
      ?.value;
  }

  /** Whether text from here may go to the model. A channel can narrow what the workspace allows, and never widen it. */
  allows({ id, provider, local }: CatalogModel): boolean {
    return (["channel", "workspace"] as const).every(
      (level) =>
        this.at(level, "allow")?.some((entry) =>
          entry === LOCAL ? local : entry === id || entry === provider,
        ) ?? true,
    );
  }

  /** The names of the tools that may be used here. Where `allow` limits text, none may until it is named at that level. */
  tools(): string[] {
    const at = (level: Level): string[] | undefined =>
      this.at(level, "tools") ?? (this.at(level, "allow") && []);
    return at("channel") ?? at("workspace") ?? [WEB_TOOLS];
  }

  isPro({ id }: Person): boolean {
    return this.get("pro", id) !== undefined;
  }

  /** The workspace's values, by key. */
  all<Name extends SettingName>(name: Name): [string, SettingValue<Name>][] {
    return this.rows
      .filter((row) => row.name === name && !row.channelId)
      .map((row) => [row.key, checked(name, row)]);
  }

  /** An undefined value unsets it. This object goes on showing what it was loaded with. */
  put<Name extends SettingName>(
    level: Level,
    name: Name,
    key: string,
    value: SettingValue<Name> | undefined,
  ): Promise<void> {
    return this.store.settings.put(
      { workspaceId: this.place.workspaceId, channelId: this.channelId(level), name, key },
      value,
    );
  }

  private channelId(level: Level): string {
    return level === "channel" ? this.place.channelId : "";
  }
}

export function checked<Name extends SettingName>(
  name: Name,
  { key, value }: Pick<SettingRow, "key" | "value">,
): SettingValue<Name> {
  const result = SCHEMAS[name].safeParse(value);
  if (result.success) return result.data as SettingValue<Name>;
  throw new UserError(
    `The stored setting ${inlineCode(`${name} ${key}`)} is malformed. An admin can set it again with \`/quorum admin ${name}\`.`,
  );
}
