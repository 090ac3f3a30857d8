// The least of a Quorum process, for tests to signal: it prints the URI and runs until it is killed.
import { startEmbeddedMongo } from "../../src/db/embedded/server.js";
import { mongodSource } from "./mongo-server.js";

process.on("SIGINT", () => console.log("interrupted"));
const { uri } = await startEmbeddedMongo({
  dataDir: process.argv[2],
  source: mongodSource,
  notify: () => {},
});
console.log(uri);
