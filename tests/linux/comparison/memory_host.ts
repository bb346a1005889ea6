/**
 * The stand-in for the kernel, with the defaults of the guest's: its addresses, VLAN 1, and no querier.
 *
 * @module
 */

import { hostAddressKey, type HostBridge, type HostLink } from "../../../core/types/host.ts";
import { FakeHost } from "../../unit/core/fake_host.ts";

/** That of QEMU's first card, which the ports inherit. */
const CONDUIT_ADDRESS = "52:54:00:12:34:56";

/** Takes the place of `ip` where udsa runs in this process. The ports start down. */
export class MemoryHost extends FakeHost {
  readonly #defaults = this.link("br0").bridge!;
  readonly #bondedAddresses = new Map<string, string>();

  constructor(labels: readonly string[]) {
    super(labels);
    for (const label of labels) this.set(label, { address: CONDUIT_ADDRESS, up: false, carrier: false });
  }

  /** Has everything compared each time. */
  override take(): never {
    return undefined as never;
  }

  set(name: string, change: Partial<HostLink>): void {
    const link = this.link(name);
    this.links.set(link.ifindex, { ...link, ...change });
  }

  addBridge(name: string, address: string, settings: Partial<HostBridge> = {}, defaultVlan = true): void {
    this.set(name, { address, bridge: { ...this.#defaults, querier: { ipv4: false, ipv6: false }, ...settings } });
    const { ifindex } = this.link(name);
    const own = { bridge: ifindex, ifindex, vid: 0, mac: address, kind: "local", locked: false };
    this.addresses.set(hostAddressKey(ifindex, 0, address), own);
    if (defaultVlan) this.run({ op: "vlan", link: name, vid: 1, pvid: true, untagged: true });
  }

  join(master: string, ...names: string[]): void {
    const { ifindex, address, bond } = this.link(master);
    for (const link of names) {
      this.run({ op: "master", link, master });
      if (this.vlans.has(ifindex)) this.run({ op: "vlan", link, vid: 1, pvid: true, untagged: true });
      if (!bond) continue;
      this.#bondedAddresses.set(link, this.link(link).address);
      this.set(link, { address });
    }
  }

  /** Leaves a bridge or a bond with no member, VLAN or address. */
  delete(master: string): void {
    const { ifindex, bond } = this.link(master);
    for (const { name } of [...this.links.values()].filter((link) => link.master === ifindex)) {
      this.run({ op: "master", link: name });
      if (bond) this.set(name, { address: this.#bondedAddresses.get(name) });
    }
    this.vlans.delete(ifindex);
    for (const [key, { bridge }] of this.addresses) if (bridge === ifindex) this.addresses.delete(key);
  }
}
