/**
 * The user's tc filters, as far as a chip could hold them. `netdev/follower/filters.ts` reads them from the kernel.
 *
 * @module
 */
import { hex } from "../hex.ts";

/** A value and the bits of it that count. The value has no others set. */
export interface Masked {
  readonly value: number;
  readonly mask: number;
}

/** What a frame must be. Addresses are numbers, their first byte on top. An empty match takes every frame. */
export interface FrameMatch {
  readonly destination?: Masked;
  readonly source?: Masked;
  /** The frame has an 802.1Q header. Absent together with `etherType`, it may have one or not. */
  readonly vlan?: { readonly id?: number; readonly priority?: number };
  /** What follows that header; without `vlan`, the frame has none. */
  readonly etherType?: number;
  readonly ipProtocol?: number;
  /** IPv4. */
  readonly sourceIp?: Masked;
  readonly destinationIp?: Masked;
  /** TCP or UDP, as `ipProtocol` says. */
  readonly sourcePort?: Masked;
  readonly destinationPort?: Masked;
}

/** The names of the fields that a match looks at, sorted and joined by commas. */
export function fieldsOf(match: FrameMatch): string {
  return Object.entries(match).filter(([, value]) => value !== undefined).map(([name]) => name).sort().join();
}

/** A token bucket. Frames that find it empty are dropped. */
export interface Policer {
  readonly bytesPerSecond: number;
  readonly burstBytes: number;
}

/** One thing that a filter does to a frame. `continue` hands it to the next filter. */
export type FilterStep =
  | { readonly kind: "accept" | "continue" | "drop" | "trap" }
  | { readonly kind: "mirror" | "redirect"; readonly ifindex: number }
  /** Frames longer than `mtu` are dropped whatever their rate. */
  | { readonly kind: "police"; readonly policer: Policer; readonly mtu: number };

/** Where filters run: under `clsact` or `ingress`, or under a qdisc that queues. */
export type Hook = "ingress" | "egress" | "qdisc";

/** One filter. */
export interface HostFilter {
  readonly hook: Hook;
  readonly preference: number;
  readonly handle: number;
  /** Such as "flower" or "u32". */
  readonly classifier: string;
  /** The user has asked that it see only what reaches the host. */
  readonly skipHardware: boolean;
  /** What it does, with only the last step ending the filter; or, in words, what about it no chip can hold. */
  readonly meaning: { readonly match: FrameMatch; readonly steps: readonly FilterStep[] } | string;
}

/** A filter as `tc filter show` would let the user find it. */
export function filterName({ hook, preference, classifier, handle }: HostFilter): string {
  return `${hook} pref ${preference} ${classifier} ${hex(handle)}`;
}
