import type { FoundAddress, SwitchDriver } from "../../core/driver/driver.ts";
import { isMulticast } from "../../core/reconciler/wanted_addresses.ts";
import type { Situation } from "../../core/reconciler/wanted_state.ts";
import type { AddressKey } from "../../core/types/chip_state.ts";
import { hostAddressKey, type HostChanges, parseHostAddressKey } from "../../core/types/host.ts";
import { deleteAddress, getFdbEntry, type MemberAddress, touchAddress } from "../../ffi/netlink/fdb.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { AddressesBySwitch } from "./source_port_lookup.ts";

/** An address is refreshed this many times within the bridge's ageing time. */
const REFRESHES = 3;

interface Sighting extends MemberAddress {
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

  constructor(socket: NetlinkSocket, drivers: ReadonlyMap<number, SwitchDriver>) {
    this.#socket = socket;
    this.#drivers = drivers;
  }

  /** Has the chips forget what a bridge has, as after `bridge fdb del` or a spanning tree daemon's flush. */
  follow({ fabric, host, offload }: Situation, changes: HostChanges): void {
    for (const key of changes.addresses) {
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

  /** Reads the chips, and tells the bridges what has come, moved or aged out. Returns what it read. */
  poll(situation: Situation): AddressesBySwitch {
    const { host, offload } = situation;
    const seen = new Map<string, Sighting>();
    const found = new Map<number, FoundAddress[]>();
    for (const sw of offload.bridges.size > 0 ? situation.fabric.bridging : []) {
      found.set(sw, this.#drivers.get(sw)!.addresses?.() ?? []);
      for (const address of found.get(sw)!) sight(situation, sw, address, seen);
    }
    for (const [key, told] of this.#told) {
      if (seen.has(key)) continue;
      this.#told.delete(key);
      const held = host.addresses.get(key);
      if (held?.kind === "learned" && held.ifindex === told.ifindex) deleteAddress(this.#socket, told);
    }
    const now = performance.now();
    const members = new Set(offload.ports.map(({ member }) => member?.link.ifindex));
    for (const [key, sighting] of seen) {
      const before = host.addresses.get(key);
      if (before?.ifindex === sighting.ifindex) {
        // One that the bridge has just learned for itself needs no telling yet.
        const told = this.#told.get(key) ?? { ...sighting, at: now };
        this.#told.set(key, told);
        if (now - told.at < sighting.ageingMs / REFRESHES) continue;
      }
      const held = getFdbEntry(this.#socket, parseHostAddressKey(key));
      // The station roamed while the chips were being read, so what they said is old.
      if (held?.ifindex !== before?.ifindex) continue;
      // The bridge knows better; the reconciler is about to tell the chip.
      if (held && (held.kind !== "learned" || !members.has(held.ifindex))) continue;
      if (touchAddress(this.#socket, sighting)) this.#told.set(key, { ...sighting, at: now });
    }
    return found;
  }
}

/** Notes an address if it was learned on an offloaded member. */
function sight({ fabric, offload }: Situation, sw: number, address: FoundAddress, seen: Map<string, Sighting>): void {
  if (address.static || isMulticast(address.mac)) return;
  const { bridge, member } = offload.ports.find(({ lag }, slot) => {
    if (address.lag !== 0) return lag === address.lag;
    return fabric.users[slot].switch === sw && fabric.users[slot].port === address.ports[0];
  }) ?? {};
  if (!member || bridge?.number !== address.bridge) return;
  const { vid, mac } = address;
  const sighting = { ifindex: member.link.ifindex, vid, mac, ageingMs: bridge.settings.ageingMs };
  seen.set(hostAddressKey(bridge.link.ifindex, vid, mac), sighting);
}
