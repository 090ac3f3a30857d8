import { SimpleShardingStrategy } from "discord.js";

type Manager = ConstructorParameters<typeof SimpleShardingStrategy>[0];

/**
 * A sharding strategy whose sockets keep reconnecting, even if their first attempt fails, and stop for good
 * once they are destroyed.
 */
export class ReconnectingShardStrategy extends SimpleShardingStrategy {
  /**
   * Tells a real shutdown from the `destroy` call that the library makes before it creates the first socket.
   */
  private hasStartedConnecting = false;

  constructor(private readonly socketManager: Manager) {
    super(socketManager);
  }

  /**
   * Connects, and ignores a failure. A failed socket reports the error and retries by itself, whereas a
   * rejection here would make discord.js destroy the whole client.
   */
  override connect(): Promise<void> {
    this.hasStartedConnecting = true;
    return super.connect().catch(() => {});
  }

  /**
   * Destroys the sockets. A socket that is waiting between two attempts ignores `destroy`, but every attempt
   * begins with `retrieveSessionInfo`, so that function is replaced by one that never resolves.
   */
  override destroy(...options: Parameters<SimpleShardingStrategy["destroy"]>): Promise<void> {
    if (this.hasStartedConnecting)
      this.socketManager.options.retrieveSessionInfo = () => new Promise(() => {});
    return super.destroy(...options);
  }
}
