import type { Store } from "../db/store.js";
import type { HomeVisit } from "../domain/inbound.js";
import type { CommandResult } from "../engine/command-result.js";
import { ADMINS_ONLY, requirePermission } from "../engine/permission.js";
import type { RequestContext } from "../engine/request-context.js";
import { askQuestion } from "../features/conversations/ask.js";
import { Settings } from "../settings/settings.js";
import { UserError } from "../support/errors.js";
import { pressButton } from "./buttons.js";
import { CommandOptions, formatCommandUsage } from "./command.js";
import { withLocalFile, withPathArgument } from "./local-file.js";
import type { CommandParser } from "./parse.js";
import { parseOptions } from "./parse-options.js";

const GUESTS_BLOCKED = "An admin has turned Quorum off for this workspace's guests.";

/**
 * Returns the refusal to show a guest (a Slack account with restricted access) if an admin has blocked
 * guests, or undefined if the person may use Quorum. `mayBeGuest` means that Slack did not say whether the
 * person is a guest, and such a person is refused too.
 */
export async function findGuestRefusal(
  store: Store,
  { guest, mayBeGuest, place }: HomeVisit,
): Promise<string | undefined> {
  if (!(guest || mayBeGuest) || (await Settings.load(store, place)).get("guests") !== false) return undefined;
  return guest
    ? GUESTS_BLOCKED
    : `${GUESTS_BLOCKED} Slack did not tell me whether you are one. If you are not, try again in a minute.`;
}

/**
 * Runs a request: a button press, a command or a question. A command's permission and required options are
 * checked here and nowhere else.
 */
export async function dispatchRequest(
  ctx: RequestContext,
  parser: CommandParser,
): Promise<CommandResult | undefined> {
  const { request } = ctx;
  const refusal = await findGuestRefusal(ctx.services.store, request);
  if (refusal) throw new UserError(refusal);
  if (request.type === "button") return pressButton(ctx, request.buttonId);
  if (request.type === "command") return runCommand(ctx, parser, request.line, request.options);
  // A message that is addressed to Quorum may hold a command, as in `@Quorum /compact`.
  const line = request.addressed ? parser.toCommandLine(request.text) : null;
  if (line && !(await onlyLooksLikeCommand(ctx, parser, request.text, line)))
    return runCommand(ctx, parser, line);
  await askQuestion(ctx, request.text);
  return undefined;
}

/**
 * Whether a mention without a slash, such as "Model Y", has a word that names no model where a model belongs.
 */
async function onlyLooksLikeCommand(
  ctx: RequestContext,
  parser: CommandParser,
  text: string,
  line: string,
): Promise<boolean> {
  if (text.trimStart().startsWith("/")) return false;
  const { command, rest } = parser.parse(line);
  const takesModel = command.options.some(({ form, type }) => form === "argument" && type === "model");
  return takesModel && rest !== "" && !(await ctx.catalog()).resemblesModelName(rest);
}

/**
 * Checks and runs a command. Its options are normally parsed from `line`. When the person entered them in
 * separate fields, as in a Discord slash command or a pop-up form, they arrive by name in
 * `structuredOptions`, and `line` only names the command.
 */
async function runCommand(
  ctx: RequestContext,
  parser: CommandParser,
  line: string,
  structuredOptions?: CommandOptions["values"],
): Promise<CommandResult | undefined> {
  const { command, rest } = parser.parse(line);
  if (command.group === "admin" && !command.mayRun) await requirePermission(ctx, ADMINS_ONLY, command);
  const options = structuredOptions
    ? new CommandOptions(structuredOptions)
    : parseOptions(withPathArgument(command, ctx.platform), rest);
  if (command.mayRun) await requirePermission(ctx, command.mayRun, options);
  // The `prompt` option (the question for the models) is not checked here. Attached files may stand in for
  // it, and the command reports an empty prompt with its own error message.
  const missing = command.options.find(
    ({ name, required }) => required && name !== "prompt" && !options.text(name),
  );
  if (missing)
    throw new UserError(
      `${missing.name.toUpperCase()} is missing. Usage: \`${formatCommandUsage(command)}\``,
    );
  if (command.isRateLimited) await ctx.countTowardRateLimit();
  return command.run(await withLocalFile(ctx, options), options);
}

/**
 * Returns the text to store in the conversation for a message addressed to Quorum. For a command that asks a
 * question, such as `/compare --blind Why?`, that is only the question (`Why?`). Any other text is returned
 * whole.
 */
export function extractPrompt(parser: CommandParser, text: string): string {
  const line = parser.toCommandLine(text);
  if (!line) return text;
  try {
    const { command, rest } = parser.parse(line);
    if (!command.options.some(({ name }) => name === "prompt")) return text;
    return parseOptions(command, rest).text("prompt") ?? "";
  } catch (error) {
    if (error instanceof UserError) return text;
    throw error;
  }
}
