// Loaded with `--import` into a test server that would otherwise listen on every interface. A parent process with
// an IPC channel is told the port.
import dns from "node:dns";
import { Server } from "node:net";

const { listen } = Server.prototype;
Server.prototype.listen = function (port, ...rest) {
  this.once("listening", () => process.send?.(this.address().port));
  // `listen` looks a host up before it binds. Some servers read their port at once, so the lookup must not wait.
  const { lookup } = dns;
  // Node 24 asks for all of a host's addresses, whereas Node 20 passes no options and takes one address.
  dns.lookup = (address, ...args) => {
    const callback = args.pop();
    return args[0]?.all ? callback(null, [{ address, family: 4 }]) : callback(null, address, 4);
  };
  try {
    return listen.call(this, Number(port), "127.0.0.1", ...rest.filter((each) => typeof each === "function"));
  } finally {
    dns.lookup = lookup;
  }
};
