import ipaddr from "ipaddr.js";

export interface ProxySettings {
  http?: string;
  https?: string;
  /** The entries of NO_PROXY. */
  exempt: string[];
}

export const LOOPBACK: string[] = ["localhost", "127.0.0.0/8", "::1"];

/** Returns the address of the proxy through which `url` is reached, if any. */
export function proxyFor(url: URL, { http, https, exempt }: ProxySettings): string | undefined {
  const secure = url.protocol === "https:";
  const host = normalizeHost(url.hostname);
  const port = url.port || (secure ? "443" : "80");
  if (exempt.some((entry) => matchesNoProxyEntry(entry.toLowerCase(), host, port))) return undefined;
  return secure ? (https ?? http) : http;
}

/** Strips the brackets of an IPv6 address, a leading `.` or `*.`, and a trailing dot. */
const normalizeHost = (host: string): string => host.replace(/^\[|^\*?\.|[\].]$/g, "");

/**
 * Whether a NO_PROXY entry matches: `*`, a CIDR range, or a host and its subdomains, with an optional port.
 */
function matchesNoProxyEntry(entry: string, host: string, port: string): boolean {
  if (entry === "*") return true;
  if (ipaddr.isValidCIDR(entry)) {
    const range = ipaddr.parseCIDR(entry);
    const address = ipaddr.isValid(host) ? ipaddr.parse(host) : undefined;
    return address?.kind() === range[0].kind() && address.match(range);
  }
  const [, name = entry, onlyPort = port] = /^(\[.+\]|[^:]+):(\d+)$/.exec(entry) ?? [];
  return onlyPort === port && `.${host}`.endsWith(`.${normalizeHost(name)}`);
}
