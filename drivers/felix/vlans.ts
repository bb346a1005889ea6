/**
 * The VLAN table, and which tags each port sends.
 *
 * Addresses are learned per VLAN id, so an id is also a database: 0 for standalone ports, one from the top for each
 * bridge that does not filter, and the bridge's own ids where it does.
 *
 * @module
 */
import { TableFullError } from "../../core/errors.ts";
import type { Sliced } from "../../core/sliced.ts";
import { maskPorts, type PortConfig, portMask, type VlanEntry } from "../../core/types/chip_state.ts";
import type { Chip } from "./chip.ts";
import { OuterTag, ROWS_PER_PORT } from "./rules.ts";
import type { Vcaps } from "./vcap.ts";

/** The highest id that a bridge may use. */
export const MAX_VID = 3999;

/** How many rows of ES0 may go to removing tags. */
export const MAX_UNTAG_RULES = 128;

const LAST_VID = 4095;
const Command = { idle: 0, read: 1, write: 2, initialise: 3 } as const;
/** What a port tags. VLAN 0, which the host's untagged frames are in, never gets a tag. */
const Tagging = { none: 0, allButNative: 1, all: 2 } as const;

/** The id that stands for a whole database. */
export function databaseVid(bridge: number): number {
  return bridge === 0 ? 0 : LAST_VID - bridge;
}

/** The database that an id above `MAX_VID` stands for. */
export function vidDatabase(vid: number): number {
  return vid === 0 ? 0 : LAST_VID - vid;
}

/** The VLANs that one user port sends. */
interface Egress {
  readonly tagged: Set<number>;
  readonly untagged: Set<number>;
  /** The ES0 row that takes the tag off, for each untagged VLAN that the port cannot manage by itself. */
  readonly rows: Map<number, number>;
  filtering: boolean;
}

/** The VLANs of a chip. */
export class Vlans {
  readonly #entries = new Map<number, VlanEntry>();
  /** The port masks that the table holds; absent is empty. */
  readonly #masks = new Map<number, number>();
  #egress = new Map<number, Egress>();
  #freeRows: number[] = [];

  constructor(private readonly chip: Chip, private readonly es0: Vcaps["es0"]) {}

  /** The bridges' VLANs. */
  get entries(): ReadonlyMap<number, VlanEntry> {
    return this.#entries;
  }

  /** Empties the table, in which every port starts out in every VLAN. */
  reset(): void {
    const { block, regs } = this.chip;
    this.#forget();
    block.write(regs.vlanAccess, { command: Command.initialise });
    block.wait(regs.vlanAccess, { command: Command.idle });
    for (let vid = 1; vid <= LAST_VID; vid++) this.#write(vid, 0);
    this.#write(0, this.chip.allPorts);
    this.#freeRows = this.#untagRows();
  }

  /** Reads the table back. The ports say which bridge a VLAN belongs to. */
  *adopt(ports: ReadonlyMap<number, PortConfig>): Sliced {
    const { block, regs } = this.chip;
    this.#forget();
    for (const row of this.#untagRows()) {
      const key = this.es0.keyAt(row);
      if (key && this.#egress.has(key.egress)) this.#egress.get(key.egress)!.rows.set(key.vid, row);
      else this.#freeRows.push(row);
      yield;
    }
    const sendsUntagged = new Map(this.chip.userPorts.map((port) => [port, this.#readTagging(port)]));
    block.wait(regs.vlanAccess, { command: Command.idle });
    for (let vid = 1; vid <= LAST_VID; vid++) {
      yield;
      block.write(regs.vlanIndex, { vid });
      block.write(regs.vlanAccess, { command: Command.read });
      const mask = block.wait(regs.vlanAccess, { command: Command.idle }).ports;
      if (mask === 0) continue;
      this.#masks.set(vid, mask);
      if (vid > MAX_VID) continue;
      const members = maskPorts(mask);
      const bridge = members.map((port) => ports.get(port)?.bridge).find((bridge) => bridge);
      const untagged = members.filter((port) => sendsUntagged.get(port)?.(vid));
      if (bridge) this.#record(vid, { bridge, members, untagged, instance: 0 });
      else this.#setMask(vid, 0);
    }
  }

  /** Sets or removes a bridge's VLAN. A port is a member only while its tagging is right. */
  set(vid: number, entry: VlanEntry | undefined): void {
    const old = this.#entries.get(vid);
    const touched = this.chip.userPorts.filter((port) => old?.members.includes(port) || entry?.members.includes(port));
    this.#record(vid, entry);
    let lacking = -this.#freeRows.length;
    for (const egress of touched.map((port) => this.#egress.get(port)!)) {
      lacking += needingRules(egress).filter((vid) => !egress.rows.has(vid)).length;
    }
    if (lacking > 0) {
      this.#record(vid, old);
      const why = "too many VLANs are untagged on ports that also have tagged ones";
      throw new TableFullError(`Cannot add VLAN ${vid} to ${this.chip.bus.owner}: ${why}`);
    }
    const mask = portMask(entry?.members ?? []);
    this.#setMask(vid, mask & (this.#masks.get(vid) ?? 0));
    for (const port of touched) this.#applyTagging(port);
    this.#setMask(vid, mask);
  }

  /** Follows the ports into and out of bridges. `hostPorts` join the database of each bridge that does not filter. */
  followPorts(ports: ReadonlyMap<number, PortConfig>, hostPorts: number): void {
    for (let bridge = 1; bridge <= this.chip.model.portCount; bridge++) {
      const members = this.chip.userPorts.filter((port) => {
        const config = ports.get(port)!;
        return config.bridge === bridge && !config.vlanFiltering;
      });
      this.#setMask(databaseVid(bridge), members.length > 0 ? portMask(members) | hostPorts : 0);
    }
    for (const [port, egress] of this.#egress) {
      egress.filtering = ports.get(port)!.vlanFiltering;
      this.#applyTagging(port);
    }
  }

  #forget(): void {
    this.#entries.clear();
    this.#masks.clear();
    this.#freeRows = [];
    const empty = (): Egress => ({ tagged: new Set(), untagged: new Set(), rows: new Map(), filtering: false });
    this.#egress = new Map(this.chip.userPorts.map((port) => [port, empty()]));
  }

  /** The rows of ES0 after the ports' own. */
  #untagRows(): number[] {
    const first = ROWS_PER_PORT * this.chip.model.portCount;
    return Array.from({ length: Math.min(MAX_UNTAG_RULES, this.es0.rows - first) }, (_, index) => first + index);
  }

  #readTagging(port: number): (vid: number) => boolean {
    const { block, regs } = this.chip.ports[port];
    const { mode } = block.read(regs.tagging);
    const native = mode === Tagging.allButNative ? block.read(regs.nativeVlan).vid : 0;
    return (vid) => mode === Tagging.none || vid === native || this.#egress.get(port)!.rows.has(vid);
  }

  #record(vid: number, entry: VlanEntry | undefined): void {
    if (entry) this.#entries.set(vid, entry);
    else this.#entries.delete(vid);
    for (const [port, { tagged, untagged }] of this.#egress) {
      tagged.delete(vid);
      untagged.delete(vid);
      if (entry?.members.includes(port)) (entry.untagged.includes(port) ? untagged : tagged).add(vid);
    }
  }

  /** Rules come before the port's own setting changes and go after it, so no frame leaves with the wrong tag. */
  #applyTagging(port: number): void {
    const { block, regs } = this.chip.ports[port];
    const egress = this.#egress.get(port)!;
    const wanted = new Set(needingRules(egress));
    for (const vid of wanted) {
      if (!egress.rows.has(vid)) egress.rows.set(vid, this.#freeRows.shift()!);
      this.es0.set(egress.rows.get(vid)!, { key: { egress: port, vid }, action: { outerTag: OuterTag.none } });
    }
    let mode: number = Tagging.none;
    if (egress.filtering && egress.tagged.size > 0) {
      mode = egress.untagged.size > 0 ? Tagging.allButNative : Tagging.all;
    } else if (egress.filtering && egress.untagged.size === 0) mode = Tagging.all;
    if (mode === Tagging.allButNative) block.modify(regs.nativeVlan, { vid: Math.min(...egress.untagged) });
    this.chip.set(regs.tagging, { mode });
    if (mode !== Tagging.allButNative) block.modify(regs.nativeVlan, { vid: 0 });
    for (const [vid, row] of egress.rows) {
      if (wanted.has(vid)) continue;
      this.es0.set(row, undefined);
      egress.rows.delete(vid);
      this.#freeRows.unshift(row);
    }
  }

  #setMask(vid: number, ports: number): void {
    if ((this.#masks.get(vid) ?? 0) === ports) return;
    this.#write(vid, ports);
    this.#masks.set(vid, ports);
  }

  #write(vid: number, ports: number): void {
    const { block, regs } = this.chip;
    block.write(regs.vlanIndex, { vid });
    block.write(regs.vlanAccess, { ports, command: Command.write });
    block.wait(regs.vlanAccess, { command: Command.idle });
  }
}

/** By itself a port leaves all of its VLANs untagged, or at most one. */
function needingRules({ tagged, untagged }: Egress): number[] {
  return tagged.size === 0 ? [] : [...untagged].sort((a, b) => a - b).slice(1);
}
