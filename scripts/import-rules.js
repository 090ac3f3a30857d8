// A Biome plugin for the imports in `src/`. Biome's own `noRestrictedImports` cannot combine the two tables
// below, because an override replaces the options of a rule instead of adding to them.
import { ast, defineRule, registerDiagnostic } from "@biomejs/runtime/plugin";

/** Each folder, and the packages or scopes that no other folder may import. */
const LIBRARIES = {
  "platforms/slack": ["@slack"],
  "platforms/discord": ["discord.js", "@discordjs"],
  jobs: ["agenda", "@agendajs"],
  llm: ["ai", "@ai-sdk"],
  connectors: ["@modelcontextprotocol"],
};

// Each of these lists is a row of the diagram in docs/internals/architecture.md, with all the rows below it.
const BASICS = ["config", "domain", "support"];
const SYSTEMS = ["db", "llm", "connectors", "files", "jobs", "platforms", "monitoring", ...BASICS];
const ENGINE = ["engine", "delivery", "usage", "catalog", "settings", ...SYSTEMS];
const CONVERSATIONS = ["conversations", "tools", "context", "mirror", "attachments", ...ENGINE];
const COMPARISON = ["comparison", "routing", "ranking", ...CONVERSATIONS];

/** Each folder, and the other folders that it may import. A folder with no line may import none. */
const LAYERS = {
  "roles/gateway": ["commands", "record", "memory", "work", "compaction", ...COMPARISON],
  "roles/worker": ["commands", "record", "work", "compaction", ...COMPARISON],
  commands: [
    "record",
    "memory",
    "digest",
    "work",
    "new-models",
    "pictures",
    "trial",
    "compaction",
    ...COMPARISON,
  ],
  "features/record": ["work", "memory", "digest", "pictures", "trial", "comparison", ...CONVERSATIONS],
  "features/work": ["new-models", "digest", "pictures", "trial", "compaction", ...COMPARISON],
  "features/trial": COMPARISON,
  "features/pictures": ["comparison", ...CONVERSATIONS],
  "features/comparison": ["routing", "ranking", ...CONVERSATIONS],
  "features/routing": ["ranking", ...CONVERSATIONS],
  "features/ranking": CONVERSATIONS,
  "features/memory": CONVERSATIONS,
  "features/digest": CONVERSATIONS,
  "features/compaction": CONVERSATIONS,
  "features/conversations": ["tools", "context", "mirror", "attachments", ...ENGINE],
  "features/tools": ["context", "mirror", "attachments", ...ENGINE],
  "features/context": ["mirror", "attachments", ...ENGINE],
  "features/mirror": ["attachments", ...ENGINE],
  "features/attachments": ENGINE,
  "features/new-models": ENGINE,
  engine: ["delivery", "usage", "catalog", "settings", ...SYSTEMS],
  delivery: ["settings", ...SYSTEMS],
  usage: ["settings", ...SYSTEMS],
  catalog: ["settings", ...SYSTEMS],
  settings: SYSTEMS,
  db: BASICS,
  llm: BASICS,
  connectors: BASICS,
  files: BASICS,
  jobs: BASICS,
  platforms: BASICS,
  monitoring: BASICS,
  config: ["domain", "support"],
  domain: ["support"],
  support: [],
};

/** A path into another folder, or to one of the entry files at the top of `src/`. */
const LEAVES_FOLDER = /^(\.\.\/.+\/|\.\/\.\.\/|\.\.\/(app|cli|command-line|doctor|mcp-login)\.js$)/;

/** Why `file`, a path from `src/`, may not import `source`, or undefined if it may. */
function objectionTo(source, file) {
  const [start, ...rest] = source.split("/");
  if (start !== "." && start !== "..") {
    const home = Object.keys(LIBRARIES).find((folder) => LIBRARIES[folder].includes(start));
    return home && !file.startsWith(`${home}/`) ? `Only src/${home} may import this library.` : undefined;
  }
  const [top, second] = file.split("/");
  if (second === undefined) return undefined;
  const folders = rest.slice(0, -1);
  if (LEAVES_FOLDER.test(source)) {
    const allowed = LAYERS[`${top}/${second}`] ?? LAYERS[top] ?? [];
    const goesDown = start === ".." && folders.some((folder) => allowed.includes(folder));
    return goesDown ? undefined : "Imports go down the layers only.";
  }
  const isPort = file === `platforms/${second}`;
  return isPort && folders.length > 0 ? "The port may not import an adapter." : undefined;
}

/** The literal that names the module in an import, an export or an `import()` call. */
function literalOf(node) {
  if (node.kind === "JS_MODULE_SOURCE")
    return node.parent?.kind === "TS_EXTERNAL_MODULE_DECLARATION" ? undefined : node;
  const [first] = node.arguments?.args ?? [];
  return first?.kind === "JS_STRING_LITERAL_EXPRESSION" ? first : undefined;
}

export const noForbiddenImports = defineRule({
  query: ast("JS_MODULE_SOURCE", "JS_IMPORT_CALL_EXPRESSION"),
  run(node, { filePath }) {
    const literal = literalOf(node);
    if (!literal) return;
    const file = `/${filePath}`.replaceAll("\\", "/").split("/src/").at(-1);
    const objection = objectionTo(literal.text.trim().slice(1, -1), file);
    if (objection) registerDiagnostic(literal, "error", objection);
  },
});
