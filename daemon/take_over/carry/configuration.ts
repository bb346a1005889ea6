/**
 * What is carried between the kernel's ports and ours. It is plain data, and names interfaces rather than numbering
 * them, since it outlives them. What udsa need not understand is kept as the kernel gave it.
 *
 * @module
 */
import { type Attributes, bytesAttribute } from "../../../ffi/netlink/attributes.ts";

/** Netlink attributes by type, each in hexadecimal. */
export type Kept = Readonly<Record<number, string>>;

/** A netlink message without its interface: the fixed header in hexadecimal, and the attributes. */
export interface KeptMessage {
  readonly header: string;
  readonly attributes: Kept;
}

/** A bridge member's VLANs from `first` to `last`. */
export interface CarriedVlans {
  readonly first: number;
  readonly last: number;
  readonly flags: number;
  readonly options: Kept;
}

/** An interface's place in a bridge, bond or VRF. */
export interface Membership {
  readonly master: string;
  readonly masterAddress: string;
  readonly kind: string;
  readonly options: Kept;
  /** The rest is a bridge's. */
  readonly backup?: string;
  readonly vlans?: readonly CarriedVlans[];
  readonly stations?: readonly KeptMessage[];
  /** Each a `struct br_mdb_entry`. */
  readonly groups?: readonly string[];
}

/** A port, or an interface on top of one. */
export interface CarriedLink {
  readonly name: string;
  /** How to make an upper again. */
  readonly upper?: { readonly lower: string; readonly kind: string; readonly ifindex: number; readonly data: string };
  readonly address: string;
  readonly mtu: number;
  readonly flags: number;
  readonly alias: string;
  readonly otherNames: readonly string[];
  readonly group: number;
  readonly linkMode: number;
  /** By path, such as "ipv4/forwarding". */
  readonly sysctls: Readonly<Record<string, string>>;
  readonly membership?: Membership;
  readonly addresses: readonly KeptMessage[];
  readonly neighbours: readonly KeptMessage[];
}

/** One way of a route. */
export interface NextHop {
  readonly link: string;
  readonly flags: number;
  readonly weight: number;
  readonly attributes: Kept;
}

/** A route that goes when a port does. */
export interface CarriedRoute extends KeptMessage {
  readonly hops: readonly NextHop[];
}

/** All that goes with one user port. */
export interface CarriedPort {
  /** The port first, and each upper after its lower. */
  readonly links: readonly CarriedLink[];
  readonly routes: readonly CarriedRoute[];
  /** The conduit that the kernel's DSA had for it. */
  readonly conduit?: string;
  /** Why it must not come up: it would pass more than it did. */
  readonly keepDown?: string;
}

/** Those of these attributes that are there. */
export function keep(attributes: Attributes, types: readonly number[]): Kept {
  return Object.fromEntries(
    types.flatMap((type) => attributes.has(type) ? [[type, attributes.bytes(type)!.toHex()]] : []),
  );
}

/** Kept attributes, ready for a request. */
export function attributesOf(kept: Kept): Uint8Array[] {
  return Object.entries(kept).map(([type, value]) => bytesAttribute(Number(type), Uint8Array.fromHex(value)));
}

/** A 32-bit attribute's value, as it is kept. */
export function keptU32(value: number): string {
  return new Uint8Array(Uint32Array.of(value).buffer).toHex();
}
