import type { Store } from "../db/store.js";
import type { Visit } from "../domain/inbound.js";
import type { Call } from "../engine/call.js";
import { ask } from "../features/conversations/ask.js";
import { Settings } from "../settings/settings.js";
import { UserError } from "../support/errors.js";
import { Options, type Result, requireAdmin, usageOf } from "./command.js";
import type { Parser } from "./parse.js";
import { parseOptions } from "./parse-options.js";
import { press } from "./press.js";

const BARRED = "An admin has turned Quorum off for this workspace's guests.";

/** What to tell someone who may not use Quorum. */
export async function whyBarred(
  store: Store,
  { guest, mayBeGuest, place }: Visit,
): Promise<string | undefined> {
  if (!(guest || mayBeGuest) || (await Settings.load(store, place)).get("guests") !== false) return undefined;
  return guest
    ? BARRED
    : `${BARRED} Slack did not tell me whether you are one. If you are not, try again in a minute.`;
}

/** Runs what a request asks for. Who may run a command, and what it requires, is checked here and only here. */
export async function dispatch(call: Call, parser: Parser): Promise<Result | undefined> {
  const { request } = call;
  const barred = await whyBarred(call.services.store, request);
  if (barred) throw new UserError(barred);
  if (request.type === "button") return press(call, request.buttonId);
  if (request.type === "command") return runCommand(call, parser, request.line, request.options);
  const line = request.addressed ? parser.lineOf(request.text) : null;
  if (line) return runCommand(call, parser, line);
  await ask(call, request.text);
  return undefined;
}

async function runCommand(
  call: Call,
  parser: Parser,
  line: string,
  native?: Options["values"],
): Promise<Result | undefined> {
  const { command, rest } = parser.parse(line);
  if (command.group === "admin") await requireAdmin(call);
  const options = native ? new Options(native) : parseOptions(command, rest);
  // An empty prompt has its own message, and attached files may stand in for it.
  const missing = command.options.find(
    ({ name, required }) => required && name !== "prompt" && !options.text(name),
  );
  if (missing)
    throw new UserError(`${missing.name.toUpperCase()} is missing. Usage: \`${usageOf(command)}\``);
  if (command.counted) await call.count();
  return command.run(call, options);
}

/** What is stored of a message: if it is a command with a prompt, the prompt alone. */
export function promptIn(parser: Parser, text: string): string {
  const line = parser.lineOf(text);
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
