/** An open modal as a person sees it, on either platform. Fields go by their labels. */
export interface ShownForm {
  title: string;
  fields: Record<string, { hint?: string; choices?: string[]; ticked?: string[]; error?: string }>;
}

/** By label: text, a tick, or the values to pick. What is left out stays as it stands. */
export type Entries = Record<string, string | boolean | string[]>;

export interface FormStandIn {
  form(user: string): ShownForm | undefined;
  /** Throws for what the client would not let anyone send. */
  submitForm(user: string, entries: Entries): void;
}

export const within = (text: unknown, limit: number) =>
  typeof text === "string" && text !== "" && text.length <= limit;

export const distinct = (values: unknown[]) => new Set(values).size === values.length;
