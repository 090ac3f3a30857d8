import type { Button } from "../platforms/platform.js";
import type { CommandResult } from "./command-result.js";
import type { PermissionRule } from "./permission.js";
import type { RequestContext } from "./request-context.js";
/**
 * Declares a chat button: its label, who may press it and what it does. A feature lists its buttons in its
 * `buttons.ts`, and `commands/buttons.ts` gathers the lists. A posted button holds only ids, so everything is
 * checked when it is pressed.
 */
export interface ButtonSpec<Target = unknown> extends Pick<Button, "style" | "vote"> {
  /**
   * The button's name, which begins the id of each posted copy. Old copies stay in the chat and must keep
   * working, so never rename an action.
   */
  action: string;
  /** A function gives the label for the button's argument. */
  label: string | ((argument: string) => string);
  /** For a label that is a function: one argument for each label that the reference should list. */
  exampleArguments?: string[];
  /** What a press does, in whole sentences. `npm run docs` puts it in the reference. */
  description: string;
  /** Loads what the button acts on. Undefined if that is gone, or out of reach from where the button was pressed. */
  findTarget(ctx: RequestContext, id: string): Promise<Target | undefined>;
  /** What to say if `findTarget` finds nothing. Default: that the button no longer works. */
  goneMessage?: string;
  mayPress: PermissionRule<NoInfer<Target>>;
  /**
   * Whether the press sends stored text to a model. If so, Quorum first checks the thread for messages that
   * people deleted while it was offline, so that their text is not sent.
   */
  callsModel: boolean;
  /** Set if the press calls no model, but is heavy enough to count toward the person's rate limit. */
  isRateLimited?: true;
  /**
   * Returns a reply for the person who pressed, or undefined if the chat will show the result. A string is
   * sent as a short confirmation.
   */
  handle(ctx: RequestContext, target: Target, argument: string): Promise<CommandResult | string | undefined>;
}

/** Infers the handler's target from `findTarget`, and then erases that type, so that all buttons fit one list. */
export const defineButton = <Target>(spec: ButtonSpec<Target>): ButtonSpec => spec as ButtonSpec;
