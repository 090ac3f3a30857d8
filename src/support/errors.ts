/**
 * An error that the person in the chat can put right. The message is Markdown, and is shown only to that
 * person.
 */
export class UserError extends Error {}

/** A configuration error that stops start-up. The message is one line that names the setting to change. */
export class SetupError extends Error {}
