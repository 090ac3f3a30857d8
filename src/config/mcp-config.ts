import { type ParseError, parse, printParseErrorCode } from "jsonc-parser";
import { z } from "zod";
import type { McpSettings } from "../domain/service-settings.js";
import { WEB_TOOLS } from "../domain/tool.js";
import { SetupError } from "../support/errors.js";
import { nearest } from "../support/nearest.js";
import { readTextFile } from "./text-file.js";
import { httpUrl, passwordsIn, resolvePath, unwrap } from "./values.js";

type Env = Record<string, string | undefined>;

/** Matches a variable reference: `${NAME}`, `${NAME:-default}`, or `${env:NAME}` as editors write it. */
const REFERENCE = /\$\{(?:env:)?([^{}]+?)(?::-([^{}]*))?\}/g;
const SECRET_WORD =
  /((token|secret|password|key|credential)s?|(?<!by)pass(wd|phrase)?|pwd|(?<!o)auth(orization)?|cookie|^pat|^dsn)\d*$/i;
/** Matches names that look secret but are not, as in `--max-tokens 4000` and `--no-auth PATH`. */
const NO_SECRET = /(max[-_](\w+[-_])?tokens|no[-_]auth)$/i;
/** Matches `?api_key=…` in a URL, or `--token=…` as an argument. */
const NAMED_VALUE = /(?:^--?|[?&])([\w-]+)=([^&#\s]+)/g;
/**
 * The minimum length of a secret that is hidden wherever it occurs. A shorter value would match ordinary
 * text.
 */
export const SHORTEST_SECRET = 6;
/** Names that no server may have, because the `admin tools` command gives them a special meaning. */
const RESERVED = [WEB_TOOLS, "none", "default"];

const words = z.string("must be text").min(1, "must not be empty");
const value = z.union([z.string(), z.number(), z.boolean()], "must be text").transform(String);
const flag = z.boolean("must be true or false").optional();
const values = z.record(z.string(), value, 'must be an object, such as { "NAME": "value" }').default({});

const serverSchema = z.object(
  {
    type: z
      .enum(["stdio", "http", "streamable-http", "streamableHttp", "sse"], "must be stdio, http or sse")
      .optional(),
    command: words.optional(),
    args: z.array(value, 'must be a list, such as ["-y", "package"]').default([]),
    env: values,
    cwd: words.optional(),
    url: words.optional(),
    headers: values,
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
    const fault = (problem: string): SetupError => new SetupError(`${file}, server "${label}": ${problem}.`);
    if (Object(entry).disabled === true || Object(entry).enabled === false) continue;
    const name = label
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_]+/gu, "-")
      .replace(/^-|-$/g, "");
    if (!name || RESERVED.includes(name) || servers.some((other) => other.name === name))
      throw fault("it needs another name, since that one is taken");
    servers.push({ name, ...readServer(entry, fault, filler(env, secrets, fault)) });
  }
  return { servers, secrets: [...new Set(secrets)].filter(({ length }) => length >= SHORTEST_SECRET) };
}

/**
 * Lists the environment variables that an MCP config file refers to. Errors are ignored here, because
 * `loadMcpConfig` reports them.
 */
export function namesUsedBy(path: string | undefined): string[] {
  try {
    return path
      ? [...readTextFile(resolvePath(path)).text.matchAll(REFERENCE)].map(([, name = ""]) => name)
      : [];
  } catch {
    return [];
  }
}

function readServers(path: string, file: string): object {
  const { text } = readTextFile(resolvePath(path), file);
  const errors: ParseError[] = [];
  const whole = Object(parse(text, errors, { allowTrailingComma: true }));
  // The message never quotes the line, which may hold a key.
  if (errors[0]) {
    const line = text.slice(0, errors[0].offset).split("\n").length;
    const problem = printParseErrorCode(errors[0].error)
      .replace(/\B[A-Z]/g, " $&")
      .toLowerCase();
    throw new SetupError(`${file}, line ${line}, is not JSON: ${problem}.`);
  }
  const servers = whole.mcpServers ?? whole.servers;
  if (typeof servers === "object" && servers && !Array.isArray(servers)) return servers;
  throw new SetupError(`${file} needs "mcpServers": an object with an entry for each server.`);
}

const soundsSecret = (name: string): boolean =>
  !NO_SECRET.test(name) && name.split(/[\W_]|(?<=[a-z])(?=[A-Z])/).some((word) => SECRET_WORD.test(word));

/** Returns the known field that `key` is probably a typo of, if any. */
function meantBy(key: string): string | undefined {
  const letters = (word: string): string => [...word].sort().join("");
  return (
    FIELDS.find((field) => letters(field) === letters(key)) ?? nearest(key, FIELDS, key.length > 5 ? 2 : 1)[0]
  );
}

type Fault = (problem: string) => SetupError;
type Fill = (written: string, field: string) => string;

/**
 * Creates a function that expands variable references in a field's value, and appends any secrets that it
 * sees to `secrets`.
 */
const filler =
  (env: Env, secrets: string[], fault: Fault): Fill =>
  (written, field) => {
    const filled = written.replace(REFERENCE, (_, name: string, otherwise?: string) => {
      const given = unwrap(env[name] ?? "") || otherwise;
      if (given === undefined) throw fault(`"${field}" uses \${${name}}, which is not set`);
      if (soundsSecret(name) || field.startsWith("headers")) secrets.push(given);
      return given;
    });
    if (soundsSecret(field)) secrets.push(filled.replace(/^(Bearer|Basic|Token) /i, ""));
    if (filled.includes("://")) secrets.push(...passwordsIn(filled));
    for (const [, name = "", given = ""] of filled.matchAll(NAMED_VALUE))
      if (soundsSecret(name)) secrets.push(given);
    return filled;
  };

type Unnamed<Settings = McpSettings> = Settings extends unknown ? Omit<Settings, "name"> : never;

function readServer(entry: unknown, fault: Fault, fill: Fill): Unnamed {
  const { data, error } = serverSchema.safeParse(entry);
  if (!data) {
    const { path = [], message } = error.issues[0] ?? {};
    throw fault(`${path.length > 0 ? `"${path.join(".")}"` : "it"} ${message}`);
  }
  // Other programs add their own fields to such a file, so an unknown field is refused only if it looks like
  // a typo.
  for (const field of Object.keys(Object(entry)).filter((key) => !FIELDS.includes(key))) {
    const meant = meantBy(field);
    if (meant) throw fault(`there is no field "${field}", but there is "${meant}"`);
  }
  const { type, command, args, cwd, url } = data;
  const fillAll = (field: "env" | "headers"): Record<string, string> =>
    Object.fromEntries(
      Object.entries(data[field]).map(([key, each]) => [key, fill(each, `${field}.${key}`)]),
    );
  if (command && url) throw fault('it has both a "command" and a "url"');
  if (command && (type ?? "stdio") === "stdio")
    return {
      command: fill(command, "command"),
      args: args.map((each, at) =>
        fill(each, `args${/^--?[\w-]+$/.test(args[at - 1] ?? "") ? ` after ${args[at - 1]}` : ""}`),
      ),
      env: fillAll("env"),
      cwd: cwd && resolvePath(fill(cwd, "cwd")),
    };
  if (!url || type === "stdio")
    throw fault(`it needs ${type === "stdio" ? 'a "command"' : type ? 'a "url"' : 'a "command" or a "url"'}`);
  const address = httpUrl.safeParse(fill(url, "url")).data;
  if (!address) throw fault('"url" must start with http:// or https://');
  return { url: address, headers: fillAll("headers"), sse: type === "sse" };
}
