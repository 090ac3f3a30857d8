import { UserError } from "../support/errors.js";

/** Thrown when a check before a model call refuses the call. The message tells the person why. */
export class CallRefusedError extends UserError {}
export class OverBudgetError extends CallRefusedError {}
