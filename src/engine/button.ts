import type { Button } from "../platforms/platform.js";
import type { CommandResult } from "./command-result.js";
import type { PermissionRule } from "./permission.js";
import type { RequestContext } from "./request-context.js";
/**
 * The one declaration of a button. A feature lists its buttons in its `buttons.ts`, and `commands/buttons.ts`
 * gathers the lists. A posted button holds only ids, so everything is checked when it is pressed.
 */
export interface ButtonSpec<Target = unknown> extends Pick<Button, "style" | "vote"> {
  /** Begins the id of every posted button, and those stay in the chat, so an action is never renamed. */
  action: string;
  /** A function gives the label for the button's argument. */
  label: string | ((argument: string) => string);
  /** Loads what the button acts on. Undefined if that is gone, or out of reach from where the button was pressed. */
  findTarget(ctx: RequestContext, id: string): Promise<Target | undefined>;
  mayPress: PermissionRule<NoInfer<Target>>;
  /** The press sends stored text to a model, so messages deleted while Quorum was away are removed first. */
  callsModel: boolean;
  /** The press calls no model, but is heavy enough to count toward the request limit. */
  isRateLimited?: true;
  /** Returns a reply for the person who pressed, if the chat will not show the result. A string is a receipt. */
  handle(ctx: RequestContext, target: Target, argument: string): Promise<CommandResult | string | undefined>;
}

/** Infers the handler's target from `findTarget`, and then erases that type, so that all buttons fit one list. */
export const defineButton = <Target>(spec: ButtonSpec<Target>): ButtonSpec => spec as ButtonSpec;
