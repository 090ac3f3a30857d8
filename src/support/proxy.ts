import http, { type RequestOptions } from "node:http";
import https from "node:https";
import { HttpsProxyAgent } from "https-proxy-agent";
import { Agent, type Dispatcher, getGlobalDispatcher, Pool, ProxyAgent, setGlobalDispatcher } from "undici";
import { type ProxySettings, proxyFor } from "./proxy-rule.js";

let activeDispatcher: Dispatcher | undefined;

/**
 * Returns the proxy's dispatcher, for clients that do not use the global dispatcher. Undefined when no proxy
 * is set.
 */
export const proxyDispatcher = (): Dispatcher | undefined => activeDispatcher;

/**
 * Sends this process's `fetch` calls and WebSockets through the proxy, until the returned function is called.
 */
export function useProxy(settings: ProxySettings | undefined): () => void {
  if (!settings) return () => {};
  const previousDispatcher = getGlobalDispatcher();
  activeDispatcher = new Agent({
    factory(origin, options) {
      const proxy = proxyFor(new URL(origin), settings);
      return proxy ? new ProxyAgent(proxy) : new Pool(origin, options);
    },
  });
  setGlobalDispatcher(activeDispatcher);
  const undoSockets = [routeWebSockets(http, "http", settings), routeWebSockets(https, "https", settings)];
  return () => {
    activeDispatcher = undefined;
    setGlobalDispatcher(previousDispatcher);
    for (const undo of undoSockets) undo();
  };
}

/**
 * Patches `client.request` to give WebSocket handshakes a proxy agent, and returns a function that undoes the
 * patch. discord.js accepts no agent for its gateway, and `ws` bypasses the global agent.
 */
function routeWebSockets(
  client: Pick<typeof http, "request">,
  scheme: string,
  settings: ProxySettings,
): () => void {
  const { request } = client;
  client.request = (first: RequestOptions | string | URL, ...rest: unknown[]) => {
    const { host = "", port, headers } = first as RequestOptions & { headers?: { Upgrade?: string } };
    const address = `${scheme}://${host?.includes(":") ? `[${host}]` : host}:${port}`;
    const proxy = headers?.Upgrade === "websocket" && proxyFor(new URL(address), settings);
    const options = proxy ? { ...(first as RequestOptions), agent: new HttpsProxyAgent(proxy) } : first;
    return Reflect.apply(request, client, [options, ...rest]);
  };
  return () => {
    client.request = request;
  };
}
