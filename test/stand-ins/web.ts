import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

const filler = "The harbour has a long history of trade in wool and timber. ".repeat(300);

/** A SearXNG and the site that it finds. Each is changed by assigning to `answer` or `pages`. */
export async function startWeb() {
  const web = {
    url: "",
    queries: [],
    opened: [],
    /** A page that is null never answers. */
    pages: {
      "/tides": `${filler}\n\nHigh tide at Saltby is at 14:05 today.\n\n${filler}`,
      "/boats": "Boats leave Saltby at high tide.",
    },
    /** A number is a status. */
    answer: (_query) => ({
      results: Object.keys(web.pages).map((path) => ({
        url: web.url + path,
        title: `On ${path.slice(1)}`,
        content: `Extract of ${path}.`,
      })),
    }),
  };
  const server = createServer(async (request, response) => {
    const { pathname, search, searchParams } = new URL(request.url, web.url);
    if (pathname !== "/search") {
      web.opened.push(pathname + search);
      const page = web.pages[pathname];
      if (page !== null) response.writeHead(page ? 200 : 404, { "content-type": "text/plain" }).end(page);
      return;
    }
    web.queries.push(searchParams.get("q"));
    const answer = await web.answer(searchParams.get("q"));
    if (typeof answer === "number") response.writeHead(answer).end();
    else response.end(JSON.stringify(answer));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  web.url = `http://127.0.0.1:${server.address().port}`;
  return web;
}
