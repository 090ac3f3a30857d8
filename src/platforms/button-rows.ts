import type { Button } from "./platform.js";

/** Discord takes no more in a row, and Slack hides the rest. */
const ROW_LENGTH = 5;

/** The votes, then the other buttons in rows of their own. A card's 20 buttons take five rows at most. */
export function buttonRows(buttons: Button[]): Button[][] {
  return [buttons.filter(({ vote }) => vote), buttons.filter(({ vote }) => !vote)].flatMap((group) =>
    Array.from({ length: Math.ceil(group.length / ROW_LENGTH) }, (_, row) =>
      group.slice(row * ROW_LENGTH, (row + 1) * ROW_LENGTH),
    ),
  );
}
