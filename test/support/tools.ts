import { startWeb } from "../stand-ins/web.js";
import { mcpConfig, oddServer } from "./mcp.js";
import { startTeam } from "./team.js";

/** A team with the web and the server `odd` turned on. Alpha and beta call tools, and gamma does not. */
export async function startWithTools({ platform = "slack", servers = {}, env = {} } = {}) {
  const [web, odd] = [await startWeb(), oddServer()];
  const all = { odd: odd.entry, ...servers };
  const team = await startTeam(platform, {
    env: {
      SEARXNG_URL: web.url,
      LINK_HOSTS: "127.0.0.1",
      MCP_CONFIG: mcpConfig(all),
      USER_REQUESTS_PER_MINUTE: "1000",
      ...env,
    },
  });
  for (const model of ["alpha", "beta"])
    await team.asAdmin(`models set ${model} tools=yes context=100k input=1 output=1`);
  await team.asAdmin(`tools web,${Object.keys(all)}`);
  return { team, web, odd };
}

/** A model that makes these calls, one a step, and then says what it was last told. */
export const calling =
  (...calls) =>
  ({ tools, results }) =>
    tools.length > 0 && calls[results.length]
      ? { calls: [calls[results.length]] }
      : `Done: ${results.at(-1)?.slice(0, 200) ?? "nothing"}`;
