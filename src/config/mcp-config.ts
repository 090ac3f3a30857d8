import { type ParseError, parse, printParseErrorCode } from "jsonc-parser";
import { z } from "zod";
import type { McpSettings } from "../domain/service-settings.js";
import { WEB_TOOLS } from "../domain/tool.js";
import { SetupError } from "../support/errors.js";
import { findNearestNames } from "../support/nearest.js";
import { readTextFile } from "./text-file.js";
import { extractUrlPasswords, httpUrl, resolvePath, unquote } from "./values.js";

type Env = Record<string, string | undefined>;

/** Matches a variable reference: `${NAME}`, `${NAME:-default}`, or `${env:NAME}` as editors write it. */
const REFERENCE = /\$\{(?:env:)?([^{}]+?)(?::-([^{}]*))?\}/g;
const SECRET_WORD =
  /((token|secret|password|key|credential)s?|(?<!by)pass(wd|phrase)?|pwd|(?<!o)auth(orization)?|cookie|^pat|^dsn)\d*$/i;
/** Matches names that look secret but are not, as in `--max-tokens 4000` and `--no-auth PATH`. */
const NOT_SECRET = /(max[-_](\w+[-_])?tokens|no[-_]auth)$/i;
/** Matches `?api_key=…` in a URL, or `--token=…` as an argument. */
const NAMED_VALUE = /(?:^--?|[?&])([\w-]+)=([^&#\s]+)/g;
/**
 * The minimum length of a secret that is hidden wherever it occurs. A shorter value would match ordinary
 * text.
 */
export const MIN_SECRET_LENGTH = 6;
/**
 * Names that no server may have, because the chat command `/quorum admin tools`, which takes a list of server
 * names, uses them as keywords. They stand for the built-in web tools, for no tools, and for the default
 * setting.
 */
const RESERVED_NAMES = [WEB_TOOLS, "none", "default"];

const nonEmptyText = z.string("must be text").min(1, "must not be empty");
const scalarText = z.union([z.string(), z.number(), z.boolean()], "must be text").transform(String);
const flag = z.boolean("must be true or false").optional();
const textRecord = z
  .record(z.string(), scalarText, 'must be an object, such as { "NAME": "value" }')
  .default({});

const serverSchema = z.object(
  {
    type: z
      .enum(["stdio", "http", "streamable-http", "streamableHttp", "sse"], "must be stdio, http or sse")
      .optional(),
    command: nonEmptyText.optional(),
    args: z.array(scalarText, 'must be a list, such as ["-y", "package"]').default([]),
    env: textRecord,
    cwd: nonEmptyText.optional(),
    url: nonEmptyText.optional(),
    headers: textRecord,
    disabled: flag,
    enabled: flag,
  },
  'must be an object with a "command" or a "url"',
);
const FIELDS = Object.keys(serverSchema.shape);

/**
 * Reads a file in the common `mcpServers` format. Returns its servers, and the secrets in it that must be
 * hidden from logs and chat.
 */
export function loadMcpConfig(path: string, env: Env): { servers: McpSettings[]; secrets: string[] } {
  const file = `MCP_CONFIG (${path})`;
  const secrets: string[] = [];
  const servers: McpSettings[] = [];
  for (const [label, entry] of Object.entries(readServers(path, file))) {
    const toError = (problem: string): SetupError =>
      new SetupError(`${file}, server "${label}": ${problem}.`);
    if (Object(entry).disabled === true || Object(entry).enabled === false) continue;
    const name = label
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_]+/gu, "-")
      .replace(/^-|-$/g, "");
    if (!name || RESERVED_NAMES.includes(name) || servers.some((other) => other.name === name))
      throw toError("it needs another name, since that one is taken");
    servers.push({ name, ...readServer(entry, toError, createExpander(env, secrets, toError)) });
  }
  return { servers, secrets: [...new Set(secrets)].filter(({ length }) => length >= MIN_SECRET_LENGTH) };
}

/**
 * Lists the environment variables that an MCP config file refers to. Errors are ignored here, because
 * `loadMcpConfig` reports them.
 */
export function listMcpVariables(path: string | undefined): string[] {
  try {
    return path
      ? [...readTextFile(resolvePath(path)).text.matchAll(REFERENCE)].map(([, name = ""]) => name)
      : [];
  } catch {
    return [];
  }
}

/** Returns the file's unvalidated server entries by name. `file` is how error messages refer to the file. */
function readServers(path: string, file: string): object {
  const { text } = readTextFile(resolvePath(path), file);
  const errors: ParseError[] = [];
  const root = Object(parse(text, errors, { allowTrailingComma: true }));
  // The message never quotes the line, which may hold a key.
  if (errors[0]) {
    const line = text.slice(0, errors[0].offset).split("\n").length;
    const problem = printParseErrorCode(errors[0].error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw new SetupError(`${file}, line ${line}, is not JSON: ${problem}.`);
  }
  const servers = root.mcpServers ?? root.servers;
  if (typeof servers === "object" && servers && !Array.isArray(servers)) return servers;
  throw new SetupError(`${file} needs "mcpServers": an object with an entry for each server.`);
}

const isSecretName = (name: string): boolean =>
  !NOT_SECRET.test(name) && name.split(/[\W_]|(?<=[a-z])(?=[A-Z])/).some((word) => SECRET_WORD.test(word));

/** Returns the known field that `key` is probably a typo of, if any. */
function findIntendedField(key: string): string | undefined {
  const sortLetters = (word: string): string => [...word].sort().join("");
  return (
    FIELDS.find((field) => sortLetters(field) === sortLetters(key)) ??
    findNearestNames(key, FIELDS, key.length > 5 ? 2 : 1)[0]
  );
}

type ErrorFactory = (problem: string) => SetupError;
type Expander = (template: string, field: string) => string;

/**
 * Creates a function that expands variable references in a field's value, and appends any secrets that it
 * sees to `secrets`.
 */
const createExpander =
  (env: Env, secrets: string[], toError: ErrorFactory): Expander =>
  (template, field) => {
    const expanded = template.replace(REFERENCE, (_, name: string, fallback?: string) => {
      const value = unquote(env[name] ?? "") || fallback;
      if (value === undefined) throw toError(`"${field}" uses \${${name}}, which is not set`);
      if (isSecretName(name) || field.startsWith("headers")) secrets.push(value);
      return value;
    });
    if (isSecretName(field)) secrets.push(expanded.replace(/^(Bearer|Basic|Token) /i, ""));
    if (expanded.includes("://")) secrets.push(...extractUrlPasswords(expanded));
    for (const [, name = "", value = ""] of expanded.matchAll(NAMED_VALUE))
      if (isSecretName(name)) secrets.push(value);
    return expanded;
  };

/** Omits `name` from each member of the union. A plain `Omit` would keep only the members' common fields. */
type Unnamed<Settings = McpSettings> = Settings extends unknown ? Omit<Settings, "name"> : never;

/** Validates one server's entry, and expands the variable references in it. */
function readServer(entry: unknown, toError: ErrorFactory, expand: Expander): Unnamed {
  const { data, error } = serverSchema.safeParse(entry);
  if (!data) {
    const { path = [], message } = error.issues[0] ?? {};
    throw toError(`${path.length > 0 ? `"${path.join(".")}"` : "it"} ${message}`);
  }
  // Other programs add their own fields to such a file, so an unknown field is refused only if it looks like
  // a typo.
  for (const field of Object.keys(Object(entry)).filter((key) => !FIELDS.includes(key))) {
    const intended = findIntendedField(field);
    if (intended) throw toError(`there is no field "${field}", but there is "${intended}"`);
  }
  const { type, command, args, cwd, url } = data;
  const expandAll = (field: "env" | "headers"): Record<string, string> =>
    Object.fromEntries(
      Object.entries(data[field]).map(([key, each]) => [key, expand(each, `${field}.${key}`)]),
    );
  if (command && url) throw toError('it has both a "command" and a "url"');
  if (command && (type ?? "stdio") === "stdio")
    return {
      command: expand(command, "command"),
      args: args.map((arg, index) => {
        // `expand` treats a value as a secret if the name of its field contains a word such as "token". The
        // preceding flag is put into that name, so that the argument after `--token` is hidden too.
        const previous = args[index - 1] ?? "";
        const followsFlag = /^--?[\w-]+$/.test(previous);
        return expand(arg, followsFlag ? `args after ${previous}` : "args");
      }),
      env: expandAll("env"),
      cwd: cwd && resolvePath(expand(cwd, "cwd")),
    };
  if (!url || type === "stdio")
    throw toError(
      `it needs ${type === "stdio" ? 'a "command"' : type ? 'a "url"' : 'a "command" or a "url"'}`,
    );
  const address = httpUrl.safeParse(expand(url, "url")).data;
  if (!address) throw toError('"url" must start with http:// or https://');
  return { url: address, headers: expandAll("headers"), sse: type === "sse" };
}
