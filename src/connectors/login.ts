import { unescape as percentDecode } from "node:querystring";

/** `fetch` refuses an address with a login in it, so that goes as a header. */
export function withLoginApart(address: string): { url: URL; headers: Record<string, string> } {
  const url = new URL(address);
  if (!url.username && !url.password) return { url, headers: {} };
  const login = Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString("base64");
  url.username = url.password = "";
  return { url, headers: { authorization: `Basic ${login}` } };
}
