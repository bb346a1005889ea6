/**
 * Which VLAN ids, databases and device numbers stand for what.
 *
 * Each VLAN has a database of its own. A bridge that does not filter is a private VLAN, counted down from 4095, so that
 * its frames name their database when they cross a cascade link or come from the host. Standalone ports are VLAN 0.
 *
 * @module
 */
import { userPorts } from "../../core/types/routing.ts";
import type { Chip } from "./chip.ts";
import { LAST_VID } from "./vtu.ts";

/** The VLAN and the database of standalone ports. */
export const STANDALONE = 0;
/** The device number that frames from an aggregate carry. */
export const TRUNK_DEVICE = 31;

/** The numbers of one chip. */
export class Numbering {
  /** How many bridges there can be. Each costs a VLAN id, so there are no more than the tree has ports for. */
  readonly bridges: number;
  readonly #lastSwitch: number;
  readonly #databases: number;

  constructor({ context: { tree }, model }: Chip) {
    this.#lastSwitch = Math.max(...tree.switches.map(({ index }) => index));
    this.#databases = model.databases;
    const freeDevices = Math.max(0, TRUNK_DEVICE - 1 - this.#lastSwitch);
    this.bridges = Math.min(userPorts(tree).length, freeDevices, model.databases / 2);
  }

  /** The highest VLAN id that is left to the user. */
  get maxVid(): number {
    return LAST_VID - Math.max(1, this.bridges);
  }

  /** The databases for the user's VLANs are 1 up to this. */
  get lastVlanFid(): number {
    return this.#databases - 1 - Math.max(1, this.bridges);
  }

  /** The private VLAN of a bridge. */
  vidOf(bridge: number): number {
    return bridge === 0 ? STANDALONE : LAST_VID + 1 - bridge;
  }

  /** The database of a bridge's private VLAN. */
  fidOf(bridge: number): number {
    return bridge === 0 ? STANDALONE : this.#databases - bridge;
  }

  /** The bridge whose private database this is; else 0. */
  bridgeOf(fid: number): number {
    const bridge = this.#databases - fid;
    return bridge >= 1 && bridge <= this.bridges ? bridge : 0;
  }

  /** The device that the host's bridge poses as when it hands over a flood. */
  deviceOf(bridge: number): number {
    return this.#lastSwitch + bridge;
  }

  /** The database for a new VLAN: its id where there are enough, else the first free one from where the id points. */
  freeFid(vid: number, taken: ReadonlySet<number>): number | undefined {
    const room = this.lastVlanFid;
    for (let step = 0; step < room; step++) {
      const fid = (vid - 1 + step) % room + 1;
      if (!taken.has(fid)) return fid;
    }
    return undefined;
  }
}
