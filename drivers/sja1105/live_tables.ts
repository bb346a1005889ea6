/**
 * The VLAN, MAC and forwarding tables as the chip holds them, written only where they differ.
 *
 * @module
 */
import { same } from "../../core/same.ts";
import { finish, type Sliced } from "../../core/sliced.ts";
import type { Chip } from "./chip.ts";
import { forwardingEntry, macEntry, type Settings, vlanTable } from "./forwarding.ts";
import type { Entry } from "./layout.ts";
import type { LiveEntries } from "./parameters.ts";
import type { Wiring } from "./wiring.ts";

/** One chip's live tables. A new one knows nothing of the chip, and so writes everything. */
export class LiveTables {
  readonly #chip: Chip;
  readonly #wiring: Wiring;
  #vlans = new Map<number, Entry>();
  #rows: Entry[] = [];
  #macs: Entry[] = [];
  /** By port, the MAC's code for its speed. */
  #speeds: number[] = [];

  constructor(chip: Chip, wiring: Wiring) {
    this.#chip = chip;
    this.#wiring = wiring;
  }

  /** The entries for an upload, which the chip is then taken to hold. No MAC runs: only so can its speed change later. */
  forUpload(settings: Settings): Omit<LiveEntries, "l2-lookup"> {
    const ports = Array.from({ length: this.#chip.generation.portCount }, (_, port) => port);
    this.#vlans = finish(vlanTable(this.#wiring, settings));
    this.#rows = ports.map((port) => forwardingEntry(this.#wiring, settings, port));
    this.#macs = ports.map((port) => macEntry(this.#wiring, settings, port));
    this.#speeds = [];
    return {
      "vlan-lookup": [...this.#vlans.values()].sort((a, b) => a.vlanid - b.vlanid),
      "l2-forwarding": [...this.#rows],
      "mac-config": [...this.#macs],
    };
  }

  /**
   * Follows the settings. A phase only narrows or only widens, so the order is free, but for two things: a PVID must
   * exist while it is in use, and a row that could not be read back may widen, so it comes after all else has narrowed.
   */
  *sync(settings: Settings): Sliced {
    const vlans = yield* vlanTable(this.#wiring, settings);
    const ports = [...this.#wiring.attachments.keys()];
    for (const [vid, entry] of vlans) {
      if (!same(entry, this.#vlans.get(vid))) this.#chip.command("vlan-lookup", { ...entry, write: 1, valident: 1 });
      yield;
    }
    for (const port of ports) {
      const entry = macEntry(this.#wiring, settings, port);
      if (!same(entry, this.#macs[port])) this.#writeMac(port, entry, this.speed(port));
    }
    for (const vlanid of this.#vlans.keys()) {
      if (!vlans.has(vlanid)) this.#chip.command("vlan-lookup", { vlanid, write: 1 });
      yield;
    }
    this.#vlans = vlans;
    for (const port of ports) {
      const row = forwardingEntry(this.#wiring, settings, port);
      if (!same(row, this.#rows[port])) this.#chip.command("l2-forwarding", { ...row, port, write: 1 });
      this.#rows[port] = row;
    }
  }

  /** Keeps a port from receiving, sending and learning, and changes nothing else of what the chip holds. */
  close(port: number): void {
    const entry = this.#macs[port] ?? this.readMac(port);
    if (!entry.ingress && !entry.egress) return;
    this.#writeMac(port, { ...entry, ingress: 0, egress: 0, dyn_learn: 0 }, this.speed(port));
  }

  /** The code of a MAC's speed; 0 while it is stopped. */
  speed(port: number): number {
    return this.#speeds[port] ?? 0;
  }

  /** Runs or stops a MAC. */
  setSpeed(port: number, speed: number): void {
    if (speed !== this.speed(port)) this.#writeMac(port, this.#macs[port], speed);
  }

  /** Reads a port's MAC entry back. */
  readMac(port: number): Entry {
    const entry = this.#chip.command("mac-config", { port });
    this.#macs[port] = entry;
    this.#speeds[port] = entry.speed;
    return entry;
  }

  /** Reads a VLAN back. */
  readVlan(vlanid: number): Entry | undefined {
    const entry = this.#chip.command("vlan-lookup", { vlanid, valident: 1 });
    if (!(entry.valident ?? entry.type_entry)) return undefined;
    this.#vlans.set(vlanid, entry);
    return entry;
  }

  #writeMac(port: number, entry: Entry, speed: number): void {
    this.#chip.command("mac-config", { ...entry, speed, port, write: 1, errors: 0 });
    this.#macs[port] = entry;
    this.#speeds[port] = speed;
  }
}
