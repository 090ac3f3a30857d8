import { z } from "zod";
import { LOOPBACK, type ProxySettings } from "../support/proxy-rule.js";

type Env = Record<string, string | undefined>;

const NAMES = ["HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"] as const;

export const isProxySetting = (name: string): boolean =>
  NAMES.some((known) => name === known || name === known.toLowerCase());

/** Lower case wins where both are set, as it does for other programs. */
export function withUpperCaseProxies(env: Env): Env {
  const others = Object.entries(env).filter(([name]) => !isProxySetting(name));
  const proxies = NAMES.map((name) => [name, env[name.toLowerCase()] || env[name]]);
  return Object.fromEntries([...others, ...proxies]);
}

function isProxyUrl(value: string): boolean {
  try {
    const { protocol, username, password, pathname } = new URL(value);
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

export function proxyConfig(
  settings: Partial<Record<(typeof NAMES)[number], string>>,
): ProxySettings | undefined {
  const { HTTPS_PROXY: https, HTTP_PROXY: http, NO_PROXY: exempt } = settings;
  if (!https && !http) return undefined;
  return { http, https, exempt: exempt?.split(/[\s,]+/).filter(Boolean) ?? LOOPBACK };
}
