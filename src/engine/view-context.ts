import type { Button, Platform } from "../platforms/platform.js";
/**
 * Makes a button for an outgoing message. A view (a function that renders a message) names the button by its
 * action instead of importing it, because the button's handler often lives in a module that the view may not
 * import.
 */
export type CreateButton = (action: string, targetId: string, argument?: string) => Button;

/** What a view may use besides its message. */
export interface ViewContext {
  button: CreateButton;
  linkTo: Platform["linkTo"];
}

/** Returns the context in which a request's handler renders a message. */
export const viewContextOf = ({
  button,
  platform,
}: {
  button: CreateButton;
  platform: Platform;
}): ViewContext => ({
  button,
  linkTo: (place, messageId) => platform.linkTo(place, messageId),
});
