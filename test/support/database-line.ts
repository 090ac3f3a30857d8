import { once } from "node:events";
import { connect, createServer } from "node:net";

/** Whether these bytes are the driver's check that the server is alive. In BSON, a zero byte ends a field's name. */
const isHeartbeat = (bytes: Buffer) => bytes.includes("hello\0") || bytes.includes("ismaster\0");

/** A way to the database that a test can cut or stall, at once or when a command holds some text. */
export async function databaseLine({ onTestFinished }, databaseUri) {
  const uri = new URL(databaseUri);
  const port = Number(uri.port);
  const clients = [];
  let trigger: { text: string; act(): void } | undefined;
  let open: Promise<unknown> = Promise.resolve();
  const relay = createServer((client) => {
    const server = connect(port, "127.0.0.1");
    clients.push(client);
    client.on("data", (bytes) => {
      if (trigger && bytes.includes(trigger.text)) trigger.act();
      // A slow database still answers heartbeats. Without them, the driver would take it for a frozen one.
      if (isHeartbeat(bytes)) server.write(bytes);
      else open.then(() => client.destroyed || server.write(bytes));
    });
    client.on("close", () => server.destroy());
    server.pipe(client);
    for (const socket of [client, server]) socket.on("error", () => {});
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void relay.close());
  await once(relay, "listening");
  uri.port = relay.address().port;

  const cut = () => clients.map((client) => client.destroy());
  return {
    uri: uri.href,
    cut,
    cutAt(text) {
      trigger = { text, act: cut };
    },
    /** From that command on, all but heartbeats wait for `ended`. */
    stallAt(text, ended) {
      trigger = {
        text,
        act() {
          trigger = undefined;
          open = ended();
        },
      };
    },
  };
}
