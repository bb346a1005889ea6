/**
 * VLANs with their address databases: the user's VLANs, the private ones, and each one's broadcast entry.
 *
 * A chip treats broadcast as unknown multicast unless the database has an entry for it, so every database has one.
 *
 * @module
 */
import type { FoundAddress } from "../../core/driver/driver.ts";
import { TableFullError } from "../../core/errors.ts";
import { macFromNumber, macToNumber } from "../../core/mac.ts";
import { gather, type Sliced } from "../../core/sliced.ts";
import {
  type AddressEntry,
  type AddressKey,
  maskPorts,
  type PortConfig,
  portMask,
  type VlanEntry,
} from "../../core/types/chip_state.ts";
import { type Atu, type AtuEntry, BROADCAST } from "./atu.ts";
import { type Chip, hasPort } from "./chip.ts";
import { range } from "./families.ts";
import { type Numbering, STANDALONE } from "./numbering.ts";
import type { Trunks } from "./trunks.ts";
import type { Vtu, VtuEntry } from "./vtu.ts";

/**
 * A VLAN that only passes through a cascaded chip has no local port that would tell `adopt` its bridge. It gets a note
 * instead: an entry that leads nowhere, for this locally administered group address plus the bridge's number.
 */
const NOTE_BASE = macToNumber("03:75:64:73:61:00");
const NOTE_COUNT = 32;

/** A VLAN as the chip holds it. */
interface Database {
  readonly bridge: number;
  readonly entry: VtuEntry;
  /** The ports in its broadcast entry; undefined if it has none. */
  broadcast?: number;
  /** The bridge that its note names; 0 if it has none. */
  note: number;
}

function isNote(mac: number): boolean {
  return mac > NOTE_BASE && mac < NOTE_BASE + NOTE_COUNT;
}

function isReserved(mac: number): boolean {
  return mac === BROADCAST || isNote(mac);
}

/** Everything that lives in the VLAN table or the address table. `reset` or `adopt` comes first. */
export class Databases {
  readonly #chip: Chip;
  readonly #numbering: Numbering;
  readonly #atu: Atu;
  readonly #vtu: Vtu;
  readonly #trunks: Trunks;
  /** By VLAN id, private ones included. */
  readonly #held = new Map<number, Database>();
  readonly #usedFids = new Set<number>();
  /** The ports where broadcast must not leave. */
  #silent = 0;

  constructor(chip: Chip, numbering: Numbering, atu: Atu, vtu: Vtu, trunks: Trunks) {
    this.#chip = chip;
    this.#numbering = numbering;
    this.#atu = atu;
    this.#vtu = vtu;
    this.#trunks = trunks;
  }

  /** Empties the tables and loads the private VLANs. */
  reset(): void {
    const { userPorts, sharedPorts } = this.#chip;
    this.#forget();
    this.#vtu.clear();
    this.#atu.clear();
    this.#silent = portMask([...userPorts, ...sharedPorts]);
    for (const bridge of range(0, this.#numbering.bridges)) this.#setPrivate(bridge, 0);
  }

  /** The ports where broadcast leaves, by the chip. */
  readBroadcastPorts(): number {
    return this.#atu.find(STANDALONE, BROADCAST)?.ports ?? 0;
  }

  /** Reads the user's VLANs and static addresses back, and brings the private VLANs in line with the ports. */
  *adopt(ports: ReadonlyMap<number, PortConfig>): Sliced<{ vlans: Map<number, VlanEntry>; addresses: AddressEntry[] }> {
    const { userPorts } = this.#chip;
    const where = (test: (config: PortConfig) => boolean): number =>
      portMask([...ports.keys()].filter((port) => test(ports.get(port)!)));
    this.#forget();
    this.#silent = where(({ floodBroadcast }) => !floodBroadcast);

    const vlans = new Map<number, VlanEntry>();
    const addresses: AddressEntry[] = [];
    for (const entry of yield* this.#vtu.list()) {
      const found = (yield* gather(this.#atu.walk(entry.fid))).filter((address) => address.static);
      const note = (found.find(({ mac }) => isNote(mac))?.mac ?? NOTE_BASE) - NOTE_BASE;
      const member = userPorts.find((port) => hasPort(entry.members, port));
      const memberBridge = member === undefined ? 0 : ports.get(member)!.bridge;
      const bridge = this.#isPrivate(entry.vid) ? this.#numbering.bridgeOf(entry.fid) : memberBridge || note;
      const database = { bridge, entry, note, broadcast: found.find(({ mac }) => mac === BROADCAST)?.ports };
      this.#hold(database);
      for (const { static: _, ...address } of this.#describe(database, found)) addresses.push(address);
      if (this.#isPrivate(entry.vid)) continue;
      const { members, untagged, sid: instance } = entry;
      vlans.set(entry.vid, { bridge, members: maskPorts(members), untagged: maskPorts(untagged), instance });
    }
    for (const bridge of range(0, this.#numbering.bridges)) {
      this.#setPrivate(bridge, bridge === 0 ? 0 : where((port) => port.bridge === bridge && !port.vlanFiltering));
      yield;
    }
    return { vlans, addresses };
  }

  /** Makes a user port a member of one bridge's private VLAN, or of none. */
  setPrivateMember(port: number, bridge: number): void {
    const users = portMask(this.#chip.userPorts);
    for (const other of range(1, this.#numbering.bridges)) {
      const { members, fid } = this.#held.get(this.#numbering.vidOf(other))!.entry;
      if (hasPort(members, port) === (other === bridge)) continue;
      const remaining = members & users ^ 1 << port;
      // What came in over cascade links must not greet the next bridge that gets this number.
      if (remaining === 0) this.#atu.clearLearned(fid);
      this.#setPrivate(other, remaining);
    }
  }

  /** Sets whether broadcast leaves by a port, in every VLAN that it is a member of. */
  *setBroadcast(port: number, floods: boolean): Sliced {
    if (hasPort(this.#silent, port) !== floods) return;
    this.#silent ^= 1 << port;
    for (const database of this.#held.values()) {
      this.#syncBroadcast(database);
      yield;
    }
  }

  /** Sets or removes one of the user's VLANs. */
  setVlan(vid: number, vlan: VlanEntry | undefined): void {
    if (this.#isPrivate(vid)) throw this.#full(`VLAN ${vid}`, "the driver uses that id");
    const old = this.#held.get(vid);
    if (old && old.bridge !== vlan?.bridge) this.#remove(old);
    if (!vlan) return;
    const kept = this.#held.get(vid);
    const fid = kept?.entry.fid ?? this.#numbering.freeFid(vid, this.#usedFids);
    if (fid === undefined) throw this.#full(`VLAN ${vid}`, "no address database is free");

    const members = portMask(vlan.members);
    const users = members & portMask(this.#chip.userPorts);
    const untagged = users & portMask(vlan.untagged);
    const entry = { vid, fid, sid: vlan.instance, policy: false, members, tagged: users & ~untagged, untagged };
    const note = users === 0 && this.#chip.linkPorts.length > 0 ? vlan.bridge : 0;
    if (kept) this.#update(kept, entry, note);
    else this.#create({ bridge: vlan.bridge, entry, note: 0 }, note);
  }

  /** Sets or removes a static address. */
  setAddress(key: AddressKey, address: AddressEntry | undefined): void {
    const fid = this.#fidOf(key);
    const mac = macToNumber(key.mac);
    if (!address) {
      if (fid !== undefined && !isReserved(mac)) this.#atu.purge(fid, mac);
      return;
    }
    if (fid === undefined) throw this.#full(key.mac, `it has no VLAN ${key.vid}`);
    if (isReserved(mac)) throw this.#full(key.mac, "the driver uses that address");
    const trunk = address.lag > 0;
    if (!this.#atu.load(fid, mac, trunk ? address.lag - 1 : portMask(address.ports), trunk)) {
      throw this.#full(key.mac, "that part of the address table is full");
    }
  }

  /** Drops an address if it was learned. */
  forgetAddress(key: AddressKey): void {
    const fid = this.#fidOf(key);
    const mac = macToNumber(key.mac);
    if (fid !== undefined && this.#atu.find(fid, mac)?.static === false) this.#atu.purge(fid, mac);
  }

  /** The static address that has sent from another port since this was last asked, if the chip has kept one. */
  takeMove(): AddressKey & { readonly port: number } | undefined {
    const violation = this.#atu.takeMemberViolation();
    const database = violation && this.#held.values().find(({ entry }) => entry.fid === violation.fid);
    if (!violation || !database) return undefined;
    const { bridge, entry: { vid } } = database;
    return { bridge, vid: this.#isPrivate(vid) ? 0 : vid, mac: macFromNumber(violation.mac), port: violation.port };
  }

  /** Drops what was learned on a port: in one VLAN, or everywhere. */
  flushPort(port: number, vid?: number): void {
    this.#atu.clearPort(port, vid ? this.#held.get(vid)?.entry.fid : undefined);
  }

  /** Drops what was learned on an aggregate: in one VLAN, or everywhere. */
  *flushLag(lag: number, vid?: number): Sliced {
    const one = vid ? this.#held.get(vid) : undefined;
    for (const { entry } of one ? [one] : this.#held.values()) yield* this.#atu.clearTrunk(lag - 1, entry.fid);
  }

  /** One address, unless it is the driver's own. */
  lookUp(key: AddressKey): FoundAddress | undefined {
    const database = this.#held.get(key.vid === 0 ? this.#numbering.vidOf(key.bridge) : key.vid);
    const found = database && this.#atu.find(database.entry.fid, macToNumber(key.mac));
    return found && this.#describe(database, [found])[0];
  }

  /** Every address but the driver's own, in batches. */
  *walk(): Generator<FoundAddress[]> {
    for (const vid of [...this.#held.keys()]) {
      const fid = this.#held.get(vid)?.entry.fid;
      for (const batch of fid === undefined ? [] : this.#atu.walk(fid)) {
        const database = this.#held.get(vid);
        // The VLAN has gone since the last batch, and its database may be another's by now.
        if (!database || database.entry.fid !== fid) break;
        yield this.#describe(database, batch);
      }
    }
  }

  #describe({ bridge, entry }: Database, found: readonly AtuEntry[]): FoundAddress[] {
    const vid = this.#isPrivate(entry.vid) ? 0 : entry.vid;
    // Cascade links learn in every VLAN, but nothing that they learn for standalone ports is of use.
    const listed = found.filter((address) => !isReserved(address.mac) && (address.static || entry.vid !== STANDALONE));
    return listed.map(({ mac, ports, trunk, static: isStatic }) => {
      const lag = trunk ? ports + 1 : 0;
      return {
        bridge,
        vid,
        mac: macFromNumber(mac),
        ports: trunk ? this.#trunks.portsOf(lag) : maskPorts(ports),
        lag,
        static: isStatic,
      };
    });
  }

  #isPrivate(vid: number): boolean {
    return vid === STANDALONE || vid > this.#numbering.maxVid;
  }

  #fidOf({ bridge, vid }: AddressKey): number | undefined {
    return this.#held.get(vid === 0 ? this.#numbering.vidOf(bridge) : vid)?.entry.fid;
  }

  #setPrivate(bridge: number, users: number): void {
    const { model, userPorts, sharedPorts } = this.#chip;
    // Without a cross-chip table, only this VLAN's membership keeps another chip's standalone frames from our ports.
    const standalone = bridge === 0 && model.pvt ? portMask(userPorts) : 0;
    const members = portMask(sharedPorts) | users | standalone;
    const [vid, fid] = [this.#numbering.vidOf(bridge), this.#numbering.fidOf(bridge)];
    const entry = { vid, fid, sid: 0, policy: bridge === 0, members, tagged: 0, untagged: 0 };
    const kept = this.#held.get(vid);
    if (kept) this.#update(kept, entry, 0);
    else this.#create({ bridge, entry, note: 0 }, 0);
  }

  /** The VLAN comes first and goes last, so that no interruption leaves addresses that `adopt` cannot find. */
  #create(database: Database, note: number): void {
    const { vid } = database.entry;
    // Without its broadcast entry the VLAN would flood broadcast as multicast, so the members come after that.
    this.#vtu.load({ ...database.entry, members: 0 });
    if (!this.#vtu.has(vid)) throw this.#full(`VLAN ${vid}`, "the VLAN table is full");
    this.#hold(database);
    try {
      this.#syncBroadcast(database);
      this.#setNote(database, note);
    } catch (error) {
      if (error instanceof TableFullError) this.#remove(database);
      throw error;
    }
    this.#vtu.load(database.entry);
  }

  #update(old: Database, entry: VtuEntry, note: number): void {
    // At every moment either a note or a local member names the bridge.
    if (note !== 0) this.#setNote(old, note);
    const database = { ...old, entry };
    // Until the VLAN has changed, a silent port must be kept out whether it is joining or leaving.
    this.#syncBroadcast(database, old.entry.members | entry.members);
    const fields = ["sid", "members", "tagged", "untagged"] as const;
    if (fields.some((field) => old.entry[field] !== entry[field])) this.#vtu.load(entry);
    this.#hold(database);
    this.#syncBroadcast(database);
    if (note === 0) this.#setNote(database, 0);
  }

  #remove({ entry }: Database): void {
    // With no members the VLAN learns nothing between being emptied and being removed.
    this.#vtu.load({ ...entry, members: 0 });
    this.#atu.clear(entry.fid);
    this.#vtu.purge(entry.vid);
    this.#held.delete(entry.vid);
    this.#usedFids.delete(entry.fid);
  }

  /** Ports outside a VLAN stay in its entry, so a port's flag touches only its own VLANs. VLAN 0 has every flag. */
  #syncBroadcast(database: Database, members: number = database.entry.members): void {
    const { userPorts, sharedPorts } = this.#chip;
    const { vid, fid } = database.entry;
    const ports = portMask([...userPorts, ...sharedPorts]) &
      ~(vid === STANDALONE ? this.#silent : this.#silent & members);
    if (ports === database.broadcast) return;
    if (!this.#atu.load(fid, BROADCAST, ports)) throw this.#full(`VLAN ${vid}`, "the address table is full");
    database.broadcast = ports;
  }

  /** Where a note finds no room, `adopt` does without, at the price of the VLAN being loaded anew. */
  #setNote(database: Database, note: number): void {
    if (note === database.note) return;
    const { fid } = database.entry;
    if (database.note !== 0) this.#atu.purge(fid, NOTE_BASE + database.note);
    database.note = note !== 0 && this.#atu.load(fid, NOTE_BASE + note, 0) ? note : 0;
  }

  #hold(database: Database): void {
    this.#held.set(database.entry.vid, database);
    this.#usedFids.add(database.entry.fid);
  }

  #forget(): void {
    this.#held.clear();
    this.#usedFids.clear();
  }

  #full(what: string, reason: string): TableFullError {
    return new TableFullError(`Cannot add ${what} to ${this.#chip.owner}: ${reason}`);
  }
}
