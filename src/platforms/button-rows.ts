import type { Button } from "./platform.js";

/** Discord takes no more in a row, and Slack hides the rest. */
const MAX_BUTTONS_PER_ROW = 5;

/** The votes, then the other buttons in rows of their own. A card's 20 buttons take five rows at most. */
export function toButtonRows(buttons: Button[]): Button[][] {
  return [buttons.filter(({ vote }) => vote), buttons.filter(({ vote }) => !vote)].flatMap((group) =>
    Array.from({ length: Math.ceil(group.length / MAX_BUTTONS_PER_ROW) }, (_, row) =>
      group.slice(row * MAX_BUTTONS_PER_ROW, (row + 1) * MAX_BUTTONS_PER_ROW),
    ),
  );
}
