import { once } from "node:events";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { loadConfig } from "../../src/config/config.js";
import { fetchLink } from "../../src/files/links/fetch-link.js";
import { PLATFORMS, startTeam } from "../support/team.js";

const HTML = { "content-type": "text/html; charset=utf-8" };
const ARTICLE = `<html><head><title>Tides</title><script>track()</script></head><body><article><p>The tide turns at noon.</p></article></body></html>`;

/** A site on loopback, which is reached by a name or by its address. */
async function startSite() {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request);
    const { pathname, searchParams } = new URL(request.url, named);
    const redirect = (location) => response.writeHead(302, { location, "set-cookie": "visit=1" }).end();
    const pages = {
      "/article": () => response.writeHead(200, HTML).end(ARTICLE),
      "/notes.txt": () => response.end("Bring <b>boots</b>."),
      "/go": () => redirect(searchParams.get("to")),
      "/loop": () => redirect("/loop"),
      "/private": () => response.writeHead(401).end(),
      "/users/sign_in": () => response.writeHead(200, HTML).end("<p>Continue with your work account</p>"),
      "/form": () => response.writeHead(200, HTML).end('<p>Welcome</p><input name="p" type="password">'),
      "/packed": () =>
        response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(Buffer.alloc(11 << 20, "a"))),
      "/endless": () => response.write("The start"),
    };
    (pages[pathname] ?? (() => response.writeHead(404).end()))();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  const named = `http://localhost:${port}`;
  return {
    named,
    literal: `http://127.0.0.1:${port}`,
    requests,
    paths: () => requests.map(({ url }) => url),
  };
}

test.each(PLATFORMS)(
  "on %s, links are fetched once for all models, and kept for later turns",
  async (platform) => {
    const [site, team] = await Promise.all([
      startSite(),
      startTeam(platform, { env: { LINK_HOSTS: "LocalHost" } }),
    ]);
    const thread = await team.open(
      `/compare Is ${site.named}/article true? See ${site.named}/go?to=/notes.txt, not \`${site.named}/code\``,
    );
    await team.ask("And now?", { thread });
    expect(team.models.requests).toHaveLength(4);
    for (const { text } of team.models.requests) {
      expect(text).toContain(`[Linked page: ${site.named}/article]`);
      expect(text).toContain("The tide turns at noon.");
      expect(text).toContain("Bring <b>boots</b>.");
      expect(text).not.toContain("track()");
    }
    expect(site.paths().sort()).toEqual(["/article", "/go?to=/notes.txt", "/notes.txt"]);
    for (const { headers } of site.requests) expect(headers.cookie ?? headers.authorization).toBeUndefined();
  },
);

test("dead links, login pages and a fourth link are named to the model and the people", async () => {
  const [site, team] = await Promise.all([
    startSite(),
    startTeam("slack", { env: { LINK_HOSTS: "localhost" } }),
  ]);
  const paths = ["/gone", "/form", "/go?to=/users/sign_in", "/article"];
  const [answer] = team.botMessages(await team.ask(paths.map((path) => site.named + path).join(" ")));
  expect(answer.body).toBe("Answer from alpha.");
  for (const text of [answer.text, team.models.requests[0].text]) {
    expect(text).toContain("/gone: there is no such page (404)");
    expect(text).toContain("/form: it asks for a login");
    expect(text).toContain("in: it asks for a login");
    expect(text).toContain("/article: only the first 3 links");
  }
  expect(site.paths()).not.toContain("/article");
});

test("without LINK_HOSTS nothing is fetched, and the model is told", async () => {
  const [site, team] = await Promise.all([startSite(), startTeam()]);
  await team.ask(`Is ${site.named}/article true?`);
  expect(team.models.requests[0].text).toContain(`${site.named}/article: it was not opened`);
  expect(site.paths()).toEqual([]);
});

test("a request past the person's rate fetches nothing", async () => {
  const env = { LINK_HOSTS: "localhost", USER_REQUESTS_PER_MINUTE: "1" };
  const [site, team] = await Promise.all([startSite(), startTeam("slack", { env })]);
  await team.ask("Hello");
  expect(await team.run(`/quorum ask ${site.named}/article`)).toMatch(/limit of 1 request/);
  expect(site.paths()).toEqual([]);
});

test("public reaches loopback by no name, address or redirect", async () => {
  const site = await startSite();
  const refused = { why: "it leads to an address that is not public" };
  for (const origin of [site.named, site.literal])
    expect(await fetchLink(new URL(`${origin}/article`), ["public"])).toEqual(refused);
  for (const [from, to] of [
    [site.named, site.literal],
    [site.literal, site.named],
  ]) {
    const link = new URL(`${from}/go?to=${to}/article`);
    expect(await fetchLink(link, ["public", link.hostname])).toEqual(refused);
  }
  expect(site.paths().map((path) => path.slice(0, 3))).toEqual(["/go", "/go"]);
});

test.each([
  ["/packed", /over the limit of 10 MB/],
  ["/loop", /redirects more than 5 times/],
  ["/private", /asks for a login/],
  ["/go?to=data:,hello", /other than a web address/],
  ["/endless", /did not load within 0.2 s/, 200],
])("%s is refused with its reason", async (path, reason, timeoutMs = undefined) => {
  const { named } = await startSite();
  expect((await fetchLink(new URL(named + path), ["localhost"], timeoutMs)).why).toMatch(reason);
});

test("a password in a link is not sent", async () => {
  const site = await startSite();
  const link = new URL(site.named.replace("//", "//ann:secret@"));
  expect((await fetchLink(link, ["localhost"])).why).toMatch(/holds a login/);
  expect(site.paths()).toEqual([]);
});

test.each(["https://wiki.test", "*.wiki.test", "wiki.test:8080", "a b"])(
  "LINK_HOSTS=%s stops start-up",
  (value) => {
    expect(() => loadConfig({ LINK_HOSTS: value })).toThrow(/^LINK_HOSTS must be public, host names/);
  },
);
