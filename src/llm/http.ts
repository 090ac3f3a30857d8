import { Agent, type RequestInit, fetch as undiciFetch } from "undici";

/** By default 300 s of silence ends a request, and a model may think for longer. Each call has its own limit. */
const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0 });

export const patientFetch: typeof fetch = (url, init) =>
  undiciFetch(String(url), { ...(init as RequestInit), dispatcher }) as unknown as Promise<Response>;
