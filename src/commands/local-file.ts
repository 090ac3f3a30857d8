import { type CommandSpec, takesFileOfQuestions } from "../domain/command-spec.js";
import type { RequestContext } from "../engine/request-context.js";
import type { Platform } from "../platforms/platform.js";
import { argument, type CommandOptions } from "./command.js";

// Nothing can be attached in a terminal, so there a command names its file by a path.

const PATH_ARGUMENT = argument("file", "The path of a file");

/**
 * Gives a command a last argument for its file's path, on a platform that reads local files. A command with a
 * prompt gets none, since a path in a prompt is part of the question.
 */
export const withPathArgument = (command: CommandSpec, platform: Platform): CommandSpec =>
  platform.findLocalFile && takesFileOfQuestions(command)
    ? { ...command, options: [...command.options, PATH_ARGUMENT] }
    : command;

/** Returns the context with the file whose path was typed, if any, attached to its request. */
export async function withLocalFile(ctx: RequestContext, options: CommandOptions): Promise<RequestContext> {
  const { platform, request } = ctx;
  const path = options.text(PATH_ARGUMENT.name);
  if (!path || !platform.findLocalFile || request.type === "button") return ctx;
  return { ...ctx, request: { ...request, files: [await platform.findLocalFile(path)] } };
}
