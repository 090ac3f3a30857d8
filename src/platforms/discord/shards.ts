import { SimpleShardingStrategy } from "discord.js";

type Manager = ConstructorParameters<typeof SimpleShardingStrategy>[0];

/** The library's sockets, which try again from their first failure until they are destroyed, and no longer. */
export class ReconnectingShardStrategy extends SimpleShardingStrategy {
  /** The library also destroys its sockets before it makes the first. */
  private hasStartedConnecting = false;

  constructor(private readonly socketManager: Manager) {
    super(socketManager);
  }

  /** A socket that fails reports it and tries again by itself, but a rejection would have its client destroyed. */
  override connect(): Promise<void> {
    this.hasStartedConnecting = true;
    return super.connect().catch(() => {});
  }

  /** A socket that is between two tries ignores this. Each try first asks for its session, and is held there. */
  override destroy(...options: Parameters<SimpleShardingStrategy["destroy"]>): Promise<void> {
    if (this.hasStartedConnecting)
      this.socketManager.options.retrieveSessionInfo = () => new Promise(() => {});
    return super.destroy(...options);
  }
}
