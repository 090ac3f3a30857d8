import { z } from "zod";
import { LOOPBACK, type ProxySettings } from "../support/proxy-rule.js";

type Env = Record<string, string | undefined>;

const NAMES = ["HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"] as const;

export const isProxySetting = (name: string): boolean =>
  NAMES.some((known) => name === known || name === known.toLowerCase());

/**
 * Returns the environment with the proxy variables under their upper-case names. If both spellings are set,
 * lower case wins, as in other programs.
 */
export function withUpperCaseProxies(env: Env): Env {
  const others = Object.entries(env).filter(([name]) => !isProxySetting(name));
  const proxies = NAMES.map((name) => [name, env[name.toLowerCase()] || env[name]]);
  return Object.fromEntries([...others, ...proxies]);
}

function isProxyUrl(value: string): boolean {
  try {
    const { protocol, username, password, pathname } = new URL(value);
    // This throws if the credentials are not validly percent-encoded.
    decodeURIComponent(username + password);
    return /^https?:$/.test(protocol) && pathname === "/" && !/[?#]/.test(value);
  } catch {
    return false;
  }
}

export const proxyUrl = z
  .string()
  .transform((value) => (value.includes("://") ? value : `http://${value}`))
  .refine(
    isProxyUrl,
    "must be an HTTP proxy such as http://proxy.example:3128, with any password percent-encoded",
  )
  .optional();

/** Returns the proxy settings, if a proxy is set. Without `NO_PROXY`, loopback hosts bypass the proxy. */
export function proxyConfig(
  settings: Partial<Record<(typeof NAMES)[number], string>>,
): ProxySettings | undefined {
  const { HTTPS_PROXY: https, HTTP_PROXY: http, NO_PROXY: exempt } = settings;
  if (!https && !http) return undefined;
  return { http, https, exempt: exempt?.split(/[\s,]+/).filter(Boolean) ?? LOOPBACK };
}
