import { createRequire } from "node:module";
import type { Socket } from "node:net";
import { mongo } from "mongoose";

type ConnectionType = new (socket: Socket, options: unknown) => object;

// The driver takes a `connectionType` option, but exports neither its type nor the class to extend.
const { Connection }: { Connection: ConnectionType } = createRequire(import.meta.url)(
  "mongodb/lib/cmap/connection.js",
);

/**
 * A MongoDB connection that fails a command written just as the server closes the socket. Driver 7.9 waits
 * for "drain" or "error" after such a write, and a closed socket emits neither, so the command would never
 * end.
 */
export class DriverConnection extends Connection {
  constructor(socket: Socket, options: unknown) {
    super(socket, options);
    socket.once("close", () => socket.emit("error", new mongo.MongoNetworkError("connection closed")));
  }
}
