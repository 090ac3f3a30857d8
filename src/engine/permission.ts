import { UserError } from "../support/errors.js";
import type { RequestContext } from "./request-context.js";
/** Who may do something to a target, and what to tell anyone else. */
export interface PermissionRule<Target = unknown> {
  /** Who is allowed, in the words of the reference. */
  who: string;
  allows(ctx: RequestContext, target: Target): boolean | Promise<boolean>;
  refusal: string;
}

export const ANYONE: PermissionRule = { who: "Anyone", allows: () => true, refusal: "" };

export const ADMINS_ONLY: PermissionRule = {
  who: "Admins",
  allows: (ctx) => ctx.isAdmin(),
  refusal: "That is for admins. Ask one of your workspace's admins to do it.",
};

/** Throws a `UserError` with the refusal unless the request's user has the permission. */
export async function requirePermission<Target>(
  ctx: RequestContext,
  { allows, refusal }: PermissionRule<Target>,
  target: Target,
): Promise<void> {
  if (!(await allows(ctx, target))) throw new UserError(refusal);
}
