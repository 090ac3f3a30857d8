import type { Button, Platform } from "../platforms/platform.js";
/**
 * Makes a declared button for a card. A view names the button by its action instead of importing it, because the
 * button's handler often belongs to a feature in a higher layer.
 */
export type CreateButton = (action: string, targetId: string, argument?: string) => Button;

/** What a view may use besides its message. */
export interface ViewContext {
  button: CreateButton;
  linkTo: Platform["linkTo"];
}
