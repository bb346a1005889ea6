import { LINK_DOWN, type LinkState, type SwitchDriver } from "../../core/driver/driver.ts";
import type { Log } from "../../core/log.ts";
import { same } from "../../core/same.ts";
import { type Placed, userPorts } from "../../core/types/routing.ts";
import type { PortRef, Tree, UserPort } from "../../core/types/topology.ts";
import type { Engine } from "../../netdev/engine.ts";

/** Where a user port stands on the host's side. */
export interface PortReadiness {
  /** Administratively up. */
  readonly up: boolean;
  /** Its conduit is there and up. */
  readonly served: boolean;
}

/** Polls a tree's links, and shows those of the user ports on their interfaces. */
export class LinkPoller {
  readonly #tree: Tree;
  readonly #users: readonly Placed<UserPort>[];
  readonly #drivers: ReadonlyMap<number, SwitchDriver>;
  readonly #engine: Engine;
  readonly #log: Log;
  /** By "switch.port". */
  readonly #states = new Map<string, LinkState>();
  /** By slot. */
  readonly #shown: LinkState[] = [];

  constructor(tree: Tree, drivers: ReadonlyMap<number, SwitchDriver>, engine: Engine, log: Log) {
    this.#tree = tree;
    this.#users = userPorts(tree);
    this.#drivers = drivers;
    this.#engine = engine;
    this.#log = log;
  }

  /** A port's link at the last poll. */
  state(port: PortRef): LinkState {
    return this.#states.get(`${port.switch}.${port.port}`) ?? LINK_DOWN;
  }

  /** Reads the links of the CPU ports, the cascade links and the user ports that are up. `meanwhile` comes between. */
  poll(readiness: readonly PortReadiness[], meanwhile: () => void): void {
    for (const sw of this.#tree.switches) {
      for (const { role, index } of sw.ports) if (role !== "user") this.#read({ switch: sw.index, port: index }, true);
    }
    this.#users.forEach((user, slot) => {
      meanwhile();
      const link = this.#read(user, readiness[slot].up);
      const shown = readiness[slot].served ? link : LINK_DOWN;
      if (same(shown, this.#shown[slot])) return;
      if (shown.up) {
        this.#log.info(`${user.label}: link up, ${shown.speed} Mbit/s, ${shown.fullDuplex ? "full" : "half"} duplex`);
      } else if (this.#shown[slot]?.up) this.#log.info(`${user.label}: link down`);
      this.#engine.setLink(slot, shown);
      this.#shown[slot] = shown;
    });
  }

  #read(port: PortRef, enabled: boolean): LinkState {
    const state = enabled ? this.#drivers.get(port.switch)!.pollLink(port.port) : LINK_DOWN;
    this.#states.set(`${port.switch}.${port.port}`, state);
    return state;
  }
}
