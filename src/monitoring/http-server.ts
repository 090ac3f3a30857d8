import { once } from "node:events";
import { createServer, type RequestListener, type Server, type ServerResponse } from "node:http";
import { SetupError } from "../support/errors.js";

export interface Probes {
  /** Lists what keeps the process from serving. Empty when the process is ready. */
  problems(): Promise<string[]>;
  /** Returns the metrics in Prometheus's text format. */
  metrics(): Promise<string>;
}

/**
 * Starts the HTTP server for `/healthz`, `/readyz` and `/metrics`, and for `extraRoutes`, which map paths to
 * handlers.
 */
export async function serveHttp(
  host: string,
  port: number,
  probes: Probes,
  extraRoutes: Record<string, RequestListener>[],
): Promise<Server> {
  const send = (
    response: ServerResponse,
    status: number,
    body: string,
    type = "text/plain; charset=utf-8",
  ): void => {
    response.writeHead(status, { "content-type": type }).end(body);
  };
  const probeRoutes: Record<string, RequestListener> = {
    "/healthz": (_, response) => send(response, 200, "ok\n"),
    "/readyz": async (_, response) => {
      const problems = await probes.problems();
      send(response, problems.length > 0 ? 503 : 200, `${problems.join("\n") || "ready"}\n`);
    },
    "/metrics": async (_, response) =>
      send(response, 200, await probes.metrics(), "text/plain; version=0.0.4; charset=utf-8"),
  };
  const server = createServer(async (request, response) => {
    const path = request.url?.split("?")[0] ?? "";
    const route = [probeRoutes, ...extraRoutes].find((routes) => Object.hasOwn(routes, path));
    try {
      if (route) await route[path]?.(request, response);
      else send(response, 404, "not found\n");
    } catch {
      if (!response.headersSent) send(response, 400, "bad request\n");
    }
  });
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const setting = code === "EADDRINUSE" || code === "EACCES" ? "PORT" : "HOST";
    throw new SetupError(`${setting}: cannot listen on ${host}:${port} (${code}). Choose another.`);
  }
  return server;
}
