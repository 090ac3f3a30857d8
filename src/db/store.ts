import type { Model } from "mongoose";
import mongoose, { type Connection, type mongo } from "mongoose";
import type { OwnMessage, WorkMessage } from "../domain/message.js";
import { SetupError } from "../support/errors.js";
import { Allowances } from "./allowances.js";
import { Attachments } from "./attachments.js";
import { Comparisons } from "./comparisons.js";
import { Conversations } from "./conversations.js";
import { DriverConnection } from "./driver-connection.js";
import { Embeddings } from "./embeddings.js";
import { Events } from "./events.js";
import { Leases } from "./leases.js";
import { MessageChanges } from "./messages/changes.js";
import { Messages } from "./messages/messages.js";
import { Outbox } from "./messages/outbox.js";
import { messageModel } from "./messages/schema.js";
import { Work } from "./messages/work.js";
import { migrate } from "./migrations.js";
import { ModelSizes } from "./model-sizes.js";
import { Models } from "./models.js";
import { Requests } from "./requests.js";
import { SettingRows } from "./settings.js";
import { Tombstones } from "./tombstones.js";
import { Usage } from "./usage.js";
import { UNJOURNALED } from "./writes.js";

// Short, so that people hear of an outage while they are still looking.
const SERVER_WAIT_MS = 3000;
// A primary that an arbiter keeps in office would otherwise wait for its copies for ever.
const MAJORITY_WAIT_MS = 5000;

export class Store {
  readonly allowances: Allowances;
  readonly attachments: Attachments;
  readonly changes: MessageChanges;
  readonly comparisons: Comparisons;
  readonly conversations: Conversations;
  readonly embeddings: Embeddings;
  readonly events: Events;
  readonly leases: Leases;
  readonly messages: Messages;
  readonly models: Models;
  readonly modelSizes: ModelSizes;
  readonly outbox: Outbox;
  readonly requests: Requests;
  readonly settings: SettingRows;
  readonly tombstones: Tombstones;
  readonly usage: Usage;
  readonly work: Work;

  private constructor(readonly connection: Connection) {
    const messages = messageModel(connection);
    this.changes = new MessageChanges(messages);
    this.messages = new Messages(messages, this.changes);
    this.outbox = new Outbox(messages as Model<OwnMessage>);
    this.work = new Work(messages as Model<WorkMessage>, this.changes);
    this.allowances = new Allowances(connection);
    this.attachments = new Attachments(connection);
    this.comparisons = new Comparisons(connection);
    this.conversations = new Conversations(connection);
    this.embeddings = new Embeddings(connection);
    this.events = new Events(connection);
    this.leases = new Leases(connection);
    this.models = new Models(connection);
    this.modelSizes = new ModelSizes(connection);
    this.requests = new Requests(connection);
    this.settings = new SettingRows(connection);
    this.tombstones = new Tombstones(connection);
    this.usage = new Usage(connection);
  }

  static async open(uri: string): Promise<Store> {
    const connection = await connect(uri);
    try {
      const store = new Store(connection);
      await migrate(connection, store.leases);
      const collections = Object.values(connection.models).filter((model) => !model.baseModelName);
      await Promise.all(collections.map((model) => model.createIndexes()));
      return store;
    } catch (error) {
      await connection.close();
      if (!(error instanceof mongoose.mongo.MongoServerError)) throw error;
      throw new SetupError(`MONGODB_URI: the server refused to set up the database (${error.codeName}).`);
    }
  }

  /** For the job queue: a lost job is only a lost wake-up call, so its writes skip the journal. */
  get jobDatabase(): mongo.Db {
    return this.connection.getClient().db(this.connection.name, UNJOURNALED);
  }

  async isReplicaSet(): Promise<boolean> {
    const hello = await this.jobDatabase.command({ hello: 1 });
    return "setName" in hello || hello.msg === "isdbgrid";
  }

  isReachable(): Promise<boolean> {
    return this.jobDatabase.command({ ping: 1 }, { timeoutMS: 2000 }).then(
      () => true,
      () => false,
    );
  }

  async close(): Promise<void> {
    await this.changes.close();
    await this.connection.close();
  }
}

export async function connect(uri: string): Promise<Connection> {
  const namesDatabase = /^[^/]+\/\/[^/]+\/[^?]/.test(uri);
  try {
    const connection = mongoose.createConnection(uri, {
      ...(namesDatabase ? {} : { dbName: "quorum" }),
      // Without it, a crash of mongod loses writes that it has acknowledged.
      journal: true,
      // Without it, a failover does. To a standalone server it means no more than the journal.
      ...(/[?&]w=/i.test(uri) ? {} : { w: "majority" }),
      ...(/[?&]wtimeoutMS=/i.test(uri) ? {} : { wtimeoutMS: MAJORITY_WAIT_MS }),
      // Every step reads what the last one wrote.
      readPreference: "primary",
      ignoreUndefined: true,
      serverSelectionTimeoutMS: SERVER_WAIT_MS,
      maxPoolSize: 20,
      bufferCommands: false,
      autoIndex: false,
      autoCreate: false,
      ...({ connectionType: DriverConnection } as object),
    });
    connection.on("error", () => {});
    return await connection.asPromise();
  } catch (error) {
    throw new SetupError(`MONGODB_URI: ${whyUnconnected(error)}.`);
  }
}

/** The driver's own message may quote the password. */
function whyUnconnected(error: unknown): string {
  if (error instanceof mongoose.mongo.MongoServerError) return "the server refused the user name or password";
  if (
    error instanceof Error &&
    /^(MongoParse|MongoAPI|MongoRuntime|MongoInvalidArgument|MongoMissingCredentials|Type|URI)Error$/.test(
      error.name,
    )
  )
    return "it is not a valid address. Check its options, and percent-encode any of @ : / ? # % in the password";
  return "no MongoDB server answers there. Check the address, or unset it to use the embedded database";
}
