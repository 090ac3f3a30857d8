import type { Button } from "./platform.js";

/** Discord accepts at most five buttons in a row, and Slack hides any beyond the fifth. */
const MAX_BUTTONS_PER_ROW = 5;

/**
 * Arranges a message's buttons in rows: vote buttons first, then the other buttons starting on a new row. A
 * message has at most 20 buttons, so they take at most five rows.
 */
export function toButtonRows(buttons: Button[]): Button[][] {
  return [buttons.filter(({ vote }) => vote), buttons.filter(({ vote }) => !vote)].flatMap((group) =>
    Array.from({ length: Math.ceil(group.length / MAX_BUTTONS_PER_ROW) }, (_, row) =>
      group.slice(row * MAX_BUTTONS_PER_ROW, (row + 1) * MAX_BUTTONS_PER_ROW),
    ),
  );
}
