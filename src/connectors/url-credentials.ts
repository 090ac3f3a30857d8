import { unescape as percentDecode } from "node:querystring";

/**
 * Moves a URL's username and password into a Basic authorization header, because `fetch` refuses a URL with
 * credentials.
 */
export function splitUrlCredentials(address: string): { url: URL; headers: Record<string, string> } {
  const url = new URL(address);
  if (!url.username && !url.password) return { url, headers: {} };
  const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString("base64");
  url.username = url.password = "";
  return { url, headers: { authorization: `Basic ${credentials}` } };
}
