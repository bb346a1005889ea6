/**
 * The static addresses that each chip should hold, one key at a time. Pure.
 *
 * @module
 */
import type { AddressEntry } from "../types/chip_state.ts";
import { hostAddressKey, type HostGroup, type HostState } from "../types/host.ts";
import { portSet } from "../types/ports.ts";
import type { OffloadedBridge } from "./offload.ts";
import { looksUpStandalone, portsTowards, portsTowardsHost, type Situation, slotsOf } from "./wanted_state.ts";

/** An address of a Linux bridge, by the bridge's ifindex. */
export interface BridgeAddress {
  readonly bridge: number;
  readonly vid: number;
  readonly mac: string;
}

/** The members of multicast groups by Ethernet address, which is all that a chip can tell groups apart by. */
export class GroupIndex {
  readonly #byKey = new Map<string, HostGroup>();
  readonly #byAddress = new Map<string, Set<HostGroup>>();

  /** Follows one entry of `HostState.groups`, and returns the addresses that this touches. */
  update(key: string, group: HostGroup | undefined): BridgeAddress[] {
    const old = this.#byKey.get(key);
    if (old) {
      const members = this.#byAddress.get(keyOf(old))!;
      members.delete(old);
      if (members.size === 0) this.#byAddress.delete(keyOf(old));
      this.#byKey.delete(key);
    }
    if (group) {
      this.#byKey.set(key, group);
      this.#byAddress.set(keyOf(group), (this.#byAddress.get(keyOf(group)) ?? new Set()).add(group));
    }
    return [old, group].filter((entry) => entry !== undefined);
  }

  /** Everyone who listens on an address. */
  members(address: BridgeAddress): HostGroup[] {
    return [...this.#byAddress.get(keyOf(address)) ?? []];
  }
}

function keyOf({ bridge, vid, mac }: BridgeAddress): string {
  return hostAddressKey(bridge, vid, mac);
}

/** Whether an address is a group's. */
export function isMulticast(mac: string): boolean {
  return (parseInt(mac[1], 16) & 1) === 1;
}

/** What switch `sw` should hold for an address of an offloaded bridge. */
export function wantedAddress(
  situation: Situation,
  groups: GroupIndex,
  sw: number,
  address: BridgeAddress,
): AddressEntry | undefined {
  const bridge = situation.offload.bridges.get(address.bridge);
  if (!bridge || !situation.fabric.bridging.has(sw)) return undefined;
  if (bridge.settings.vlanFiltering ? !bridge.vids.has(address.vid) : address.vid !== 0) return undefined;
  const target = isMulticast(address.mac)
    ? groupTarget(situation, sw, bridge, address, groups.members(address))
    : unicastTarget(situation, sw, bridge, keyOf(address));
  return target && { bridge: bridge.number, vid: address.vid, mac: address.mac, ...target };
}

/** The standalone ports' own addresses, where the chips look them up. */
export function standaloneAddresses(situation: Situation, sw: number): AddressEntry[] {
  if (!looksUpStandalone(situation.fabric)) return [];
  const { ports } = situation.offload;
  const slots = [...ports.keys()].filter((slot) => ports[slot].link?.up && !ports[slot].bridge);
  return Array.from(Map.groupBy(slots, (slot) => ports[slot].link!.address), ([mac, owners]) => (
    { bridge: 0, vid: 0, mac, ports: portsTowardsHost(situation, sw, owners), lag: 0 }
  ));
}

/** Whether a station that is free to move is behind a foreign port, or on top of the bridge. `key` is a `hostAddressKey`. */
export function isOnHostSide(host: HostState, bridge: OffloadedBridge, key: string): boolean {
  const address = host.addresses.get(key);
  if (!address) return host.senders?.has(key) ?? false;
  const fixed = address.kind === "local" || address.kind === "static" || address.locked;
  return !fixed && !bridge.members.some(({ link }) => link.ifindex === address.ifindex);
}

type Target = Pick<AddressEntry, "ports" | "lag">;

function unicastTarget(
  situation: Situation,
  sw: number,
  bridge: OffloadedBridge,
  key: string,
): Target | undefined {
  const towardsHost = (): Target => ({ ports: portsTowardsHost(situation, sw, slotsOf(bridge.members)), lag: 0 });
  if (isOnHostSide(situation.host, bridge, key)) return bridge.hostFloods.unicast ? undefined : towardsHost();
  const address = situation.host.addresses.get(key);
  if (!address || address.locked) return undefined;
  const member = bridge.members.find(({ link }) => link.ifindex === address.ifindex);
  if (!member || address.kind === "local") return towardsHost();
  // The chip learns for itself, except on a locked port, where whatever the bridge knows is let in.
  if (address.kind !== "static" && !member.settings.locked) return undefined;
  return { ports: portsTowards(situation, sw, member.slots), lag: situation.offload.ports[member.slots[0]].lag };
}

/** Link-local addresses and broadcast, which the driver has rules of its own for. */
const RESERVED = /^(01:80:c2:00:00:..|ff:ff:ff:ff:ff:ff)$/;
/** Those of 224.0.0.x and ff02::1, which a bridge floods whoever has joined. Other groups, like ff12::1, share them. */
const ALWAYS_FLOODED = /^(01:00:5e:00:00:..|33:33:00:00:00:01)$/;

/** A listener that hears another's report holds back its own, and the bridge would then time its port out. */
function needsReportsKeptApart({ members }: OffloadedBridge, listeners: readonly HostGroup[]): boolean {
  const cabled = listeners.filter(({ ifindex }) => members.some(({ link }) => link.ifindex === ifindex));
  return new Set(cabled.map(({ ifindex }) => ifindex)).size > 1 && cabled.some(({ permanent }) => !permanent);
}

function groupTarget(
  situation: Situation,
  sw: number,
  bridge: OffloadedBridge,
  { mac, vid }: BridgeAddress,
  listeners: readonly HostGroup[],
): Target | undefined {
  const { settings } = bridge;
  if (listeners.length === 0 || !settings.snooping || RESERVED.test(mac)) return undefined;
  // With no querier, snooped membership is incomplete and the bridge floods.
  const queried = mac.startsWith("33:33:") ? settings.querier.ipv6 : settings.querier.ipv4;
  if (!queried && !listeners.some(({ permanent }) => permanent)) return undefined;

  const wants = (ifindex: number): boolean =>
    situation.host.routers.has(ifindex) || listeners.some((listener) => listener.ifindex === ifindex);
  const flooded = ALWAYS_FLOODED.test(mac);
  if (bridge.hostFloods.multicast && (flooded || needsReportsKeptApart(bridge, listeners))) return undefined;
  const members = bridge.members.filter(({ link, settings, vlans }) =>
    (wants(link.ifindex) || (flooded && settings.floodMulticast)) && (vid === 0 || vlans.has(vid))
  );
  // Such an address needs an entry only for a listener that floods do not reach.
  if (flooded && members.every(({ settings }) => settings.floodMulticast)) return undefined;
  const toHost = flooded || !queried || !situation.fabric.capabilities.trapsSnooping || bridge.link.promiscuity > 0 ||
    [bridge.link, ...bridge.foreign].some(({ ifindex }) => wants(ifindex));
  const hostPorts = toHost ? portsTowardsHost(situation, sw, slotsOf(bridge.members)) : [];
  const ports = portSet([...portsTowards(situation, sw, slotsOf(members)), ...hostPorts]);
  return ports.length > 0 ? { ports, lag: 0 } : undefined;
}
