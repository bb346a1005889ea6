import type { FoundAddress, SwitchDriver } from "../../core/driver/driver.ts";
import { slicedOf } from "../../core/driver/sliced.ts";
import type { Change } from "../../core/reconciler/pacer.ts";
import { isMulticast } from "../../core/reconciler/wanted_addresses.ts";
import type { Situation } from "../../core/reconciler/wanted_state.ts";
import type { Sliced } from "../../core/sliced.ts";
import { type AddressKey, addressKey } from "../../core/types/chip_state.ts";
import { hostAddressKey, type HostChanges, parseHostAddressKey } from "../../core/types/host.ts";
import { deleteAddress, getFdbEntry, type MemberAddress, touchAddress } from "../../ffi/netlink/fdb.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { AddressesBySwitch } from "./source_port_lookup.ts";

/** An address is refreshed this many times within the bridge's ageing time. */
const REFRESHES = 3;
/** A driver may give its whole table as one batch, and telling the bridge of an address takes two requests. */
const ADDRESSES_PER_SLICE = 16;

interface Sighting extends MemberAddress {
  /** Its `hostAddressKey`. */
  readonly key: string;
  readonly ageingMs: number;
}

/**
 * Keeps a bridge's learned addresses and its chips' in step. The bridge is told as if it had seen the frames itself,
 * so its entries roam, age and are flushed as ever, and none outlives the daemon for long.
 */
export class LearnedToBridge {
  readonly #socket: NetlinkSocket;
  readonly #drivers: ReadonlyMap<number, SwitchDriver>;
  /** By `hostAddressKey`. */
  readonly #told = new Map<string, MemberAddress & { readonly at: number }>();
  /** The keys of the bridges' entries that have changed, and that the chips have yet to follow. */
  readonly #changed = new Set<string>();

  constructor(socket: NetlinkSocket, drivers: ReadonlyMap<number, SwitchDriver>) {
    this.#socket = socket;
    this.#drivers = drivers;
  }

  /** Takes note of changes, for `follow`. */
  note(changes: HostChanges): void {
    for (const key of changes.addresses) this.#changed.add(key);
  }

  /** Has the chips forget what a bridge has, as after `bridge fdb del` or a spanning tree daemon's flush. */
  *follow({ fabric, host, offload }: Situation): Change {
    for (const key of this.#changed) {
      yield true;
      this.#changed.delete(key);
      const held = host.addresses.get(key);
      // Once it has moved, its absence from the chips no longer means that it aged out there.
      if (held?.ifindex !== this.#told.get(key)?.ifindex) this.#told.delete(key);
      if (held) continue;
      const { bridge: ifindex, vid, mac } = parseHostAddressKey(key);
      const bridge = offload.bridges.get(ifindex);
      if (!bridge || (bridge.settings.vlanFiltering ? !bridge.vids.has(vid) : vid !== 0)) continue;
      for (const sw of fabric.bridging) this.#drivers.get(sw)!.forgetAddress?.({ bridge: bridge.number, vid, mac });
    }
  }

  /** Takes an address off a port in its bridge, unless the bridge has it for good. Says whether it could. */
  unlearn(situation: Situation | undefined, slot: number, { vid, mac }: AddressKey): boolean {
    const { bridge, member } = situation?.offload.ports[slot] ?? {};
    if (!bridge || !member) return false;
    const kind = situation!.host.addresses.get(hostAddressKey(bridge.link.ifindex, vid, mac))?.kind ?? "learned";
    if (kind === "learned") deleteAddress(this.#socket, { ifindex: member.link.ifindex, vid, mac });
    return kind === "learned";
  }

  /**
   * Reads the chips, and tells the bridges what has come, moved or aged out. Returns what it read. Anything may change
   * between the slices, so each address is told as it is read, under the situation that `current` then gives.
   */
  *poll(current: () => Situation | undefined): Sliced<AddressesBySwitch> {
    const seen = new Set<string>();
    const found = new Map<number, FoundAddress[]>();
    const { fabric, offload } = current() ?? {};
    for (const sw of fabric && offload!.bridges.size > 0 ? fabric.bridging : []) {
      const distinct = new Map<string, FoundAddress>();
      for (const batch of slicedOf(this.#drivers.get(sw)!).addresses()) {
        for (const [position, address] of batch.entries()) {
          distinct.set(addressKey(address), address);
          const situation = current();
          const sighting = situation && sight(situation, sw, address);
          if (sighting) {
            seen.add(sighting.key);
            this.#tell(situation, sighting);
          }
          if ((position + 1) % ADDRESSES_PER_SLICE === 0) yield;
        }
        yield;
      }
      found.set(sw, [...distinct.values()]);
    }
    for (const key of [...this.#told.keys()]) {
      yield;
      const situation = current();
      if (situation && !seen.has(key)) this.#withdraw(situation, key);
    }
    return found;
  }

  #tell({ host, offload }: Situation, sighting: Sighting): void {
    const { key } = sighting;
    // The host has sent from it since; `AddressMoves` finds out if the station is back.
    if (host.senders?.has(key)) return;
    const now = performance.now();
    const before = host.addresses.get(key);
    if (before?.ifindex === sighting.ifindex) {
      // One that the bridge has just learned for itself needs no telling yet.
      const told = this.#told.get(key) ?? { ...sighting, at: now };
      this.#told.set(key, told);
      if (now - told.at < sighting.ageingMs / REFRESHES) return;
    }
    const held = getFdbEntry(this.#socket, parseHostAddressKey(key));
    // The station roamed while the chips were being read, so what they said is old.
    if (held?.ifindex !== before?.ifindex) return;
    // The bridge knows better; the reconciler is about to tell the chip.
    const offloaded = offload.ports.some(({ member }) => member?.link.ifindex === held?.ifindex);
    if (held && (held.kind !== "learned" || !offloaded)) return;
    if (touchAddress(this.#socket, sighting)) this.#told.set(key, { ...sighting, at: now });
  }

  /** Takes an address that a walk did not meet from its bridge, unless it was learned behind the walk's back. */
  #withdraw(situation: Situation, key: string): void {
    const told = this.#told.get(key);
    if (!told) return;
    const { bridge: ifindex, vid, mac } = parseHostAddressKey(key);
    const bridge = situation.offload.bridges.get(ifindex)?.number;
    for (const sw of bridge ? situation.fabric.bridging : []) {
      const address = this.#drivers.get(sw)!.lookUpAddress?.({ bridge: bridge!, vid, mac });
      const sighting = address && sight(situation, sw, address);
      if (sighting) return this.#tell(situation, sighting);
    }
    this.#told.delete(key);
    const held = situation.host.addresses.get(key);
    if (held?.kind === "learned" && held.ifindex === told.ifindex) deleteAddress(this.#socket, told);
  }
}

/** An address as its bridge would have it, if it was learned on an offloaded member. */
function sight({ fabric, offload }: Situation, sw: number, address: FoundAddress): Sighting | undefined {
  if (address.static || isMulticast(address.mac)) return undefined;
  const { bridge, member } = offload.ports.find(({ lag }, slot) => {
    if (address.lag !== 0) return lag === address.lag;
    return fabric.users[slot].switch === sw && fabric.users[slot].port === address.ports[0];
  }) ?? {};
  if (!member || bridge?.number !== address.bridge) return undefined;
  const { vid, mac } = address;
  const key = hostAddressKey(bridge.link.ifindex, vid, mac);
  return { key, ifindex: member.link.ifindex, vid, mac, ageingMs: bridge.settings.ageingMs };
}
