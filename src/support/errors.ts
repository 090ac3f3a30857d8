/** Something the person can put right. The message is Markdown, shown to them alone. */
export class UserError extends Error {}

/** Stops start-up. The message is one line that names the setting to change. */
export class SetupError extends Error {}
