import ipaddr from "ipaddr.js";

/** The entry of `allowedHosts` that stands for every host on the internet. */
const PUBLIC = "public";

/**
 * The only IPv6 block that is routed on the internet. ipaddr.js alone is not enough, because it labels any
 * address that it does not recognize as unicast, such as `::7f00:1`.
 */
const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");

function isPublic(address: string): boolean {
  if (!ipaddr.isValid(address)) return false;
  const ip = ipaddr.process(address);
  return ip.range() === "unicast" && (ip.kind() === "ipv4" || ip.match(GLOBAL_IPV6));
}

/**
 * Returns why connecting to a host is forbidden, or undefined if it is allowed. `allowedHosts` is the
 * operator's `LINK_HOSTS` setting. `hostname` is in the form that `URL` gives, and `addresses` are its DNS
 * results, once known. A host that is listed by name may have any address, including a private one.
 */
export function findHostRefusal(
  allowedHosts: string[],
  hostname: string,
  addresses: string[] = [],
): string | undefined {
  const host = hostname.replace(/\.$/, "");
  if (host !== PUBLIC && allowedHosts.includes(host)) return undefined;
  if (!allowedHosts.includes(PUBLIC)) return "it leads to a host that is not in LINK_HOSTS";
  const literal = host.replace(/^\[|\]$/g, "");
  const targets = ipaddr.isValid(literal) ? [literal, ...addresses] : addresses;
  return targets.every(isPublic) ? undefined : "it leads to an address that is not public";
}
