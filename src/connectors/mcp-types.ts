import type { ToolSpec } from "../domain/tool.js";

/** Under its server's own name for it. */
export interface McpTool extends ToolSpec {
  readOnly: boolean;
  /** What is wrong with these arguments, if anything is. */
  faultIn(input: object): string | undefined;
}

export interface McpResult {
  text: string;
  images: Uint8Array[];
  /** The tool itself reports that it failed. */
  failed: boolean;
  /** A secret was taken out of `text`. */
  masked?: true;
}

/** `why` may be shown. With `maybeDone`, the call had left, and what became of it is not known. */
export interface McpFailure {
  why: string;
  maybeDone?: boolean;
}

export interface McpCall {
  tool: string;
  input: Record<string, unknown>;
  signal: AbortSignal;
  /** Awaited once the server is there, as the last thing before the call leaves. */
  beforeSending?(): Promise<void>;
}
