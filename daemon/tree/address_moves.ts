/**
 * Follows stations between the host's side and the cables where no frame tells the bridge. Each step takes a few bus
 * accesses at most, however much the stations send.
 *
 * @module
 */
import type { SwitchDriver } from "../../core/driver/driver.ts";
import type { OffloadedBridge } from "../../core/reconciler/offload.ts";
import type { Change } from "../../core/reconciler/pacer.ts";
import { isOnHostSide } from "../../core/reconciler/wanted_addresses.ts";
import type { Situation } from "../../core/reconciler/wanted_state.ts";
import type { AddressKey } from "../../core/types/chip_state.ts";
import { hostAddressKey, type HostChanges, parseHostAddressKey } from "../../core/types/host.ts";
import { slotOf } from "../../core/types/routing.ts";
import { getFdbEntry, touchAddress } from "../../ffi/netlink/fdb.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { AddressesBySwitch } from "./source_port_lookup.ts";

/** How many reports are taken from a chip, and how many addresses looked up in it, in one step. */
const STEP = 4;
const LOOKUPS = 8;
/**
 * A bridge overflows the chips if they have learned from neither of two frames of one sender this far apart. Frames that
 * are closer may only have been on their way while the table was flushed.
 */
const MISS_MS = { min: 250, max: 60_000 } as const;
const MAX_MISSES = 1024;

/** The moves in one tree. */
export class AddressMoves {
  readonly #socket: NetlinkSocket;
  readonly #drivers: ReadonlyMap<number, SwitchDriver>;
  /** By `hostAddressKey`: those on the host's side that the chip has no entry for. They take turns to be looked up. */
  readonly #unpinned = new Set<string>();
  readonly #suspects = new Set<string>();
  /** Those that have changed in the bridge since `follow`. */
  readonly #changed = new Set<string>();
  #rescan = false;
  /** By `hostAddressKey`: when a frame came from a sender that no chip had. */
  readonly #misses = new Map<string, number>();
  readonly #onOverflow: () => void;
  /** By ifindex: until when a bridge counts as overflowing, which is an ageing time after the last sign of it. */
  readonly #overflows = new Map<number, number>();

  /** `onOverflow` is called when `overflowing` has changed. */
  constructor(socket: NetlinkSocket, drivers: ReadonlyMap<number, SwitchDriver>, onOverflow: () => void) {
    this.#onOverflow = onOverflow;
    this.#socket = socket;
    this.#drivers = drivers;
  }

  /** For `Binding.unlearnedSenders`. */
  get overflowing(): ReadonlySet<number> {
    return new Set(this.#overflows.keys());
  }

  /** Notes a frame whose port had to be guessed. */
  missed(situation: Situation | undefined, address: AddressKey): void {
    const bridge = situation?.offload.bridges.values().find(({ number }) => number === address.bridge);
    if (!situation || !bridge || bridge.settings.ageingMs === 0) return;
    // A static entry towards the host is another cause, and one that does not last.
    const name = hostAddressKey(bridge.link.ifindex, address.vid, address.mac);
    if (!bridge.hostFloods.unicast && isOnHostSide(situation.host, bridge, name)) return;
    const now = performance.now();
    const since = now - (this.#misses.get(name) ?? -Infinity);
    if (since < MISS_MS.min) return;
    this.#misses.delete(name);
    this.#misses.set(name, now);
    if (this.#misses.size > MAX_MISSES) this.#misses.delete(this.#misses.keys().next().value!);
    if (since > MISS_MS.max) return;
    const known = this.#overflows.has(bridge.link.ifindex);
    this.#overflows.set(bridge.link.ifindex, now + bridge.settings.ageingMs);
    if (!known) this.#onOverflow();
  }

  /** Notes what `follow` will have to look at. */
  note(changes: HostChanges): void {
    for (const key of changes.addresses) this.#changed.add(key);
  }

  /** Call it once the chips have followed the changes that were noted; `structural` if those were more than addresses. */
  *follow(situation: Situation, structural: boolean): Change {
    const { fabric, host, offload } = situation;
    this.#rescan ||= structural;
    const arrived = new Set<string>();
    for (const key of this.#changed) {
      const [bridge, address] = roamer(situation, key) ?? [];
      this.#changed.delete(key);
      if (bridge?.hostFloods.unicast) {
        // With no static entry to replace it, what the chip has learned would go on leading to the cable.
        for (const sw of fabric.bridging) this.#drivers.get(sw)!.forgetAddress?.(address!);
        this.#unpinned.add(key);
      } else {
        this.#unpinned.delete(key);
        if (bridge) arrived.add(key);
      }
      yield;
    }
    // What a chip has to report of these is from before they came.
    if (arrived.size > 0) this.#takeReports(situation, arrived);

    const wanted = this.#rescan && offload.bridges.values().some(({ hostFloods }) => hostFloods.unicast);
    for (const key of wanted ? [...host.addresses.keys(), ...host.senders ?? []] : []) {
      if (roamer(situation, key)?.[0].hostFloods.unicast) this.#unpinned.add(key);
      yield true;
    }
    this.#rescan = false;
  }

  /** Tells the bridges of the stations that have turned up on a cable. */
  poll(situation: Situation): void {
    for (const [ifindex, until] of this.#overflows) {
      if (performance.now() > until && this.#overflows.delete(ifindex)) this.#onOverflow();
    }
    const hasHostSide = ({ foreign, link }: OffloadedBridge): boolean => foreign.length > 0 || link.promiscuity > 0;
    if (situation.offload.bridges.values().some(hasHostSide)) this.#takeReports(situation, this.#changed);
    for (const key of new Set([...this.#suspects.values().take(LOOKUPS), ...this.#unpinned.values().take(LOOKUPS)])) {
      this.#suspects.delete(key);
      this.#unpinned.delete(key);
      if (this.#lookUp(situation, key)) this.#unpinned.add(key);
    }
  }

  /** Has those addresses looked up out of turn that a reading of the whole table has found on a cable. */
  review({ offload }: Situation, found: AddressesBySwitch): void {
    if (this.#unpinned.size <= LOOKUPS) return;
    const bridges = new Map(offload.bridges.values().map(({ number, link }) => [number, link.ifindex]));
    for (const { bridge, vid, mac } of [...found.values()].flat()) {
      const key = hostAddressKey(bridges.get(bridge) ?? 0, vid, mac);
      if (this.#unpinned.has(key)) this.#suspects.add(key);
    }
  }

  #takeReports(situation: Situation, outdated: ReadonlySet<string>): void {
    for (const sw of situation.fabric.bridging) {
      for (let count = 0; count < STEP; count++) {
        const move = this.#drivers.get(sw)!.takeMove?.();
        if (!move) break;
        this.#tell(situation, sw, move.port, move, outdated);
      }
    }
  }

  /** Says whether the address is still one to look up. */
  #lookUp(situation: Situation, key: string): boolean {
    const [bridge, address] = roamer(situation, key) ?? [];
    if (!bridge?.hostFloods.unicast) return false;
    for (const sw of situation.fabric.bridging) {
      const found = this.#drivers.get(sw)!.lookUpAddress?.(address!);
      if (found?.static === false) this.#tell(situation, sw, found.ports[0], found, this.#changed);
    }
    return true;
  }

  #tell(situation: Situation, sw: number, port: number, address: AddressKey, outdated: ReadonlySet<string>): void {
    const { bridge, member } = situation.offload.ports[slotOf(situation.fabric.users, { switch: sw, port })] ?? {};
    // An entry on a locked port would let the station in.
    if (bridge?.number !== address.bridge || !member?.settings.learning || member.settings.locked) return;
    const { vid, mac } = address;
    const key = hostAddressKey(bridge.link.ifindex, vid, mac);
    if (outdated.has(key) || !roamer(situation, key)) return;
    // The bridge may have news that has not been followed yet.
    const held = getFdbEntry(this.#socket, parseHostAddressKey(key));
    if (held?.ifindex !== situation.host.addresses.get(key)?.ifindex) return;
    touchAddress(this.#socket, { ifindex: member.link.ifindex, vid, mac });
  }
}

/** An address's bridge, and its key in the chips, if it is on the host's side and free to move. */
function roamer({ host, offload }: Situation, key: string): [OffloadedBridge, AddressKey] | undefined {
  const { bridge: ifindex, vid, mac } = parseHostAddressKey(key);
  const bridge = offload.bridges.get(ifindex);
  if (!bridge || (bridge.settings.vlanFiltering ? !bridge.vids.has(vid) : vid !== 0)) return undefined;
  return isOnHostSide(host, bridge, key) ? [bridge, { bridge: bridge.number, vid, mac }] : undefined;
}
