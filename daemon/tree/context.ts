import type { Catalog } from "../../core/driver/catalog.ts";
import type { Log } from "../../core/log.ts";
import type { HostState } from "../../core/types/host.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { EngineChoice } from "../../netdev/choose_engine.ts";
import type { Timestamp } from "../ptp/timestamps.ts";
import type { StateFile } from "../state/saved_state.ts";

/** What the trees of a daemon share. */
export interface TreeContext {
  readonly catalog: Catalog;
  readonly socket: NetlinkSocket;
  readonly host: HostState;
  readonly state: StateFile;
  readonly engine: EngineChoice;
  readonly log: Log;
  /** Has `host` keep a port's new interface, wherever it is moved. */
  pin(ifindex: number): void;
  /** Closes the ports that must be. Call it often during anything long, between two operations of a driver. */
  meanwhile(): void;
  /** Has every tree follow the host again soon, as if its structure had changed. */
  refollow(): void;
  onEngineFailure(error: Error): void;
  onTimestamp(timestamp: Timestamp): void;
}
