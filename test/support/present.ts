import { createButton } from "../../src/commands/buttons.js";
import { createPresenter } from "../../src/features/work/presenter.js";

/** Pairs a stored message with the display that its kind declares, as delivery does. */
export async function present(store, message) {
  const [presented] = await createPresenter(store, { button: createButton, linkTo: () => null })([message]);
  return presented;
}
