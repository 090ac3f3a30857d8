import ipaddr from "ipaddr.js";

/** The entry of `LINK_HOSTS` that stands for every host on the internet. */
const PUBLIC = "public";

/** ipaddr.js calls all that it does not know unicast, such as `::7f00:1`. Only this block is routed. */
const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");

function isPublic(address: string): boolean {
  if (!ipaddr.isValid(address)) return false;
  const ip = ipaddr.process(address);
  return ip.range() === "unicast" && (ip.kind() === "ipv4" || ip.match(GLOBAL_IPV6));
}

/**
 * Why a host may not be dialled, if it may not. `hostname` is as `URL` writes it, and `addresses` are those
 * that it resolved to, once they are known. A host that is listed by name may have any address.
 */
export function refusalOf(allowed: string[], hostname: string, addresses: string[] = []): string | undefined {
  const host = hostname.replace(/\.$/, "");
  if (host !== PUBLIC && allowed.includes(host)) return undefined;
  if (!allowed.includes(PUBLIC)) return "it leads to a host that is not in LINK_HOSTS";
  const literal = host.replace(/^\[|\]$/g, "");
  const dialled = ipaddr.isValid(literal) ? [literal, ...addresses] : addresses;
  return dialled.every(isPublic) ? undefined : "it leads to an address that is not public";
}
