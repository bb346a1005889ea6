/**
 * Finds the port of a frame whose tag names only a bridge or a VLAN, by asking the chips where they learned its sender.
 *
 * Any port of the bridge would do for delivering the frame. But the Linux bridge would learn the sender there and send
 * its answers out of that port, and it would credit that port with the sender's multicast groups and its isolation.
 *
 * @module
 */
import type { FoundAddress, SwitchDriver } from "../../core/driver/driver.ts";
import { formatMac } from "../../core/mac.ts";
import { type AddressKey, addressKey } from "../../core/types/chip_state.ts";
import type { Datapath, Engine } from "../../netdev/engine.ts";
import { MAX_SOURCES, sourceKey } from "../../netdev/source_key.ts";
import { Codec, HEADROOM, TAILROOM } from "../../taggers/codec.ts";
import { MAC_LENGTH } from "../../taggers/ethernet.ts";
import { SOURCE_REGIONS, TO_GROUP } from "../../taggers/tables.ts";

/** What each switch holds, by its index. */
export type AddressesBySwitch = ReadonlyMap<number, readonly FoundAddress[]>;

/** Has a port's bridge forget an address that it may just have learned there, and says whether it may have. */
export type Unlearn = (slot: number, address: AddressKey) => boolean;

/**
 * A station that has moved says so by broadcast or multicast, so the chips are asked again for each such frame. But
 * once a sender has sent this many between two reviews, the engine takes those over too.
 */
const MAX_SLOW_FLOODS = 16;

interface Station {
  readonly slot: number;
  /** For its unicast, and for its other frames. */
  readonly keys: readonly [Uint8Array, Uint8Array];
  floods: number;
}

/** The senders that an engine knows. A frame from any other comes here, and from then on its sender is known too. */
export class SourcePortLookup {
  readonly #engine: Engine;
  readonly #unlearn: Unlearn;
  /** Those that can look an address up, by switch index. */
  readonly #drivers = new Map<number, SwitchDriver>();
  /** By `addressKey`. */
  readonly #told = new Map<string, Station>();
  #datapath?: Datapath;
  #codec?: Codec;
  /** The sender of the frame in hand, if its port is only a guess. */
  #guessed?: AddressKey;

  constructor(engine: Engine, unlearn: Unlearn) {
    this.#engine = engine;
    this.#unlearn = unlearn;
  }

  /** Whether any chip of the tree can be asked. */
  get wanted(): boolean {
    return this.#drivers.size > 0;
  }

  /** Takes a switch's driver, if it can look addresses up. */
  connect(sw: number, driver: SwitchDriver): void {
    if (driver.findAddress) this.#drivers.set(sw, driver);
  }

  /** Follows a change of bridges, VLANs or links, after which any sender may be elsewhere. */
  update(datapath: Datapath): void {
    this.#datapath = datapath;
    this.#codec = undefined;
    this.review(new Map());
  }

  /** Forgets the senders that the chips no longer have where the engine does. */
  review(addresses: AddressesBySwitch): void {
    if (this.#told.size === 0) return;
    const confirmed = new Set<string>();
    for (const [sw, found] of addresses) {
      for (const address of found) {
        const name = addressKey(address);
        if (this.#told.get(name)?.slot === this.#slotOf(sw, address)) confirmed.add(name);
      }
    }
    for (const [name, station] of this.#told) {
      if (confirmed.has(name)) station.floods = 0;
      else this.#forget(name);
    }
  }

  /** Delivers a slow frame if it was only its sender that the engine did not know, and says whether it was. */
  receive(conduit: number, wire: Uint8Array): boolean {
    if (!this.#datapath?.locatesSenders) return false;
    const { tagger, view, ports } = this.#datapath;
    const codec = this.#codec ??= new Codec(tagger.description, view, ports.map((port) => port.conduit));
    codec.locator ??= (source, bytes, sender, standIn) => this.#locate(source, bytes, sender, standIn);
    const buffer = new Uint8Array(HEADROOM + wire.length + TAILROOM);
    buffer.set(wire, HEADROOM);
    this.#guessed = undefined;
    if (codec.receive(buffer, HEADROOM, wire.length, conduit) !== "pass") return false;
    const guessed = this.#guessed;
    this.#engine.deliver(codec.slot, buffer.subarray(codec.start, codec.start + codec.length), codec.forwarded);
    // As when the sender has just left a foreign port. A bridge that does not know it floods, and so reaches it.
    if (guessed && this.#unlearn(codec.slot, guessed)) this.#forget(addressKey(guessed));
    return true;
  }

  #locate(source: number, bytes: Uint8Array, sender: number, standIn: number): number {
    const place = source % TO_GROUP;
    const { bridge, vlanFiltering } = this.#datapath!.view.ports[standIn];
    const address: AddressKey = {
      bridge,
      vid: vlanFiltering ? place - SOURCE_REGIONS.vlan.base : 0,
      mac: formatMac(bytes.subarray(sender, sender + MAC_LENGTH)),
    };
    const name = addressKey(address);
    let station = this.#told.get(name);
    const asks = !station || (source >= TO_GROUP && station.floods < MAX_SLOW_FLOODS);
    const found = asks ? this.#ask(address) : station!.slot;
    const slot = found ?? standIn;
    this.#guessed = found === undefined ? address : undefined;
    if (station?.slot !== slot) {
      this.#forget(name);
      if (2 * this.#told.size >= MAX_SOURCES) return slot;
      station = {
        slot,
        floods: 0,
        keys: [sourceKey(place, bytes, sender), sourceKey(place + TO_GROUP, bytes, sender)],
      };
      this.#told.set(name, station);
      this.#engine.setSourcePort(station.keys[0], slot);
    }
    if (source >= TO_GROUP && ++station.floods === MAX_SLOW_FLOODS) this.#engine.setSourcePort(station.keys[1], slot);
    return slot;
  }

  /** A sender that no chip has learned is most likely behind a port that does not learn. */
  #ask(address: AddressKey): number | undefined {
    const { view, ports } = this.#datapath!;
    for (const [sw, driver] of this.#drivers) {
      const slot = this.#slotOf(sw, driver.findAddress!(address));
      if (view.ports[slot]?.bridge === address.bridge) return slot;
    }
    return view.ports.keys().find((slot) => {
      const { bridge, forwarding, vlanFiltering, vlans } = view.ports[slot];
      const inside = bridge === address.bridge && (!vlanFiltering || vlans.includes(address.vid));
      return inside && forwarding && !ports[slot].learns;
    });
  }

  #forget(name: string): void {
    for (const key of this.#told.get(name)?.keys ?? []) this.#engine.setSourcePort(key, undefined);
    this.#told.delete(name);
  }

  /** -1 unless the address is on a user port of that switch. */
  #slotOf(sw: number, address: FoundAddress | undefined): number {
    return this.#datapath!.view.ports.findIndex((port) => port.switch === sw && port.port === address?.ports[0]);
  }
}
