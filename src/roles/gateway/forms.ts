import type { Catalog } from "../../catalog/catalog.js";
import { CommandOptions } from "../../commands/command.js";
import { findGuestRefusal } from "../../commands/dispatch.js";
import { buildCommandForm, validateForm } from "../../commands/form.js";
import type { CommandParser } from "../../commands/parse.js";
import { FORM_DEADLINE_MS, type Form, type FormErrors } from "../../domain/form.js";
import type { SlashCommand } from "../../domain/inbound.js";
import type { RequestContext } from "../../engine/request-context.js";
import { byDeadline } from "../../support/async.js";
import { UserError } from "../../support/errors.js";

/**
 * Builds the dialog that opens when a slash command is sent without arguments. Returns null if the person can
 * use no model, in which case the command runs without a dialog and says why.
 */
export async function formFor(
  ctx: RequestContext,
  parser: CommandParser,
  { line }: SlashCommand,
  arrivedAt: number,
): Promise<Form | null> {
  const catalog = await catalogInTime(ctx, arrivedAt);
  return catalog === null ? null : buildCommandForm(parser.parse(line).command, catalog);
}

/** Validates a submitted form, and returns its errors by field. */
export async function checkForm(
  ctx: RequestContext,
  parser: CommandParser,
  { line, options = {} }: SlashCommand,
  arrivedAt: number,
): Promise<FormErrors> {
  const catalog = await catalogInTime(ctx, arrivedAt);
  return validateForm(parser.parse(line).command, new CommandOptions(options), catalog ?? undefined);
}

/**
 * Loads the catalogue of models that the person may use, within the platform's deadline for a dialog. Returns
 * undefined if the database is slow or down, and null if Quorum may pick no model for the person here.
 */
async function catalogInTime(ctx: RequestContext, arrivedAt: number): Promise<Catalog | null | undefined> {
  const { store, log } = ctx.services;
  const loading = Promise.all([ctx.catalog(), findGuestRefusal(store, ctx.request)]).then(
    ([catalog, barred]) => (barred || catalog.eligible.length === 0 ? null : catalog),
    (err: unknown) => {
      if (err instanceof UserError) return null;
      log.warn({ err }, "could not list the models for a form");
      return undefined;
    },
  );
  return byDeadline(loading, arrivedAt + FORM_DEADLINE_MS);
}
