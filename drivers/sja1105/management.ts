/**
 * Sends link-local frames on an SJA1105. The chip passes one from the host only by a management route, which serves a
 * single frame, and in a cascade every chip on the way needs its own.
 *
 * @module
 */
import type { Tree } from "../../core/types/topology.ts";
import { MAC_LENGTH } from "../../taggers/ethernet.ts";
import type { Chip } from "./chip.ts";
import { HostCommand } from "./fdb.ts";
import { pathTo } from "./wiring.ts";

/** How long a frame may take to reach the chip. After that it counts as lost, and its route goes to the next. */
const TRANSIT_MS = 250;
const ROUTE = { mgmtroute: 1, valident: 1, index: 0 };

/** The routes of each tree's chips, by switch index. The drivers of a tree share nothing else. */
const TREES = new WeakMap<Tree, Map<number, ManagementRoute>>();

/** The one route that the driver uses on a chip. */
export class ManagementRoute {
  readonly #chip: Chip;
  readonly #peers: Map<number, ManagementRoute>;
  /** Until when the last frame may still need the route. */
  #reservedUntil = -Infinity;

  constructor(chip: Chip) {
    const { tree, switch: { index } } = chip.context;
    this.#chip = chip;
    this.#peers = TREES.get(tree) ?? new Map();
    TREES.set(tree, this.#peers.set(index, this));
  }

  /** Prepares the way to one of this chip's ports for a frame, which must then be sent at once. */
  prepare(port: number, frame: Uint8Array, stamp = false): void {
    const { tree, switch: { index } } = this.#chip.context;
    const macaddr = parseInt(frame.subarray(0, MAC_LENGTH).toHex(), 16);
    const hops = pathTo(tree, { switch: index, port });
    for (const hop of hops) this.#peers.get(hop.switch)!.#awaitUse();
    for (const hop of hops) this.#peers.get(hop.switch)!.#install(macaddr, hop.port, stamp && hop.switch === index);
  }

  /** A frame that found the next one's route would leave by the wrong port. Waiting only now spares most waits. */
  #awaitUse(): void {
    const { clock } = this.#chip.bus;
    const waiting = (): boolean =>
      this.#chip.command("l2-lookup", { ...ROUTE, hostcmd: HostCommand.read }).enfport === 1;
    while (clock.now() < this.#reservedUntil && waiting()) clock.sleep(1);
  }

  #install(macaddr: number, port: number, stamp: boolean): void {
    // In a route, the lowest bit of the VLAN's place asks for a timestamp.
    const entry = { macaddr, destports: 1 << port, enfport: 1, vlanid: Number(stamp) };
    this.#chip.command("l2-lookup", { ...ROUTE, ...entry, write: 1, hostcmd: HostCommand.write });
    this.#reservedUntil = this.#chip.bus.clock.now() + TRANSIT_MS;
  }
}
