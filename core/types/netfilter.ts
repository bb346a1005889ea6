/**
 * The user's netfilter rules, as far as they decide whether a bridge may leave frames to a chip.
 * `netdev/follower/netfilter/` reads them from the kernel.
 *
 * @module
 */

/** An interface as a rule names it: by its ifindex, its name, or the start of its name. */
export type InterfacePattern = number | { readonly name: string; readonly prefix: boolean };

/** A condition on one of a frame's interfaces. */
export interface InterfaceTest {
  readonly of: "in" | "out" | "inBridge" | "outBridge";
  readonly oneOf: readonly InterfacePattern[];
  readonly negated: boolean;
}

/** One rule. */
export interface NetfilterRule {
  readonly tests: readonly InterfaceTest[];
  /** It has other conditions too, which may or may not hold. */
  readonly conditional: boolean;
  /** `act` is all that would be missed: dropping, changing, marking, logging. A target is a key of `chains`. */
  readonly effect: "act" | "accept" | "return" | "continue" | { readonly target: string; readonly returns: boolean };
}

/** The kinds of frame that bridge netfilter hands to the IP firewalls. */
export type CalledProtocol = "ipv4" | "ipv6" | "arp";

/** The firewall of each, as the `bridge-nf-call-*` sysctls name it. */
export const FIREWALLS: Readonly<Record<CalledProtocol, string>> = {
  ipv4: "iptables",
  ipv6: "ip6tables",
  arp: "arptables",
};

/** One chain. Those of hooks that see only the host's own traffic are left out. */
export interface NetfilterChain {
  /** As the user would find it, such as "the nftables chain bridge filter forward". */
  readonly name: string;
  readonly family: "bridge" | "netdev" | "inet" | CalledProtocol;
  /** Absent if frames get here only by a jump. */
  readonly hook?: "ingress" | "egress" | "prerouting" | "forward" | "output" | "postrouting";
  /** For `ingress` and `egress`. */
  readonly devices?: readonly InterfacePattern[];
  /** Its policy is to drop. */
  readonly drops: boolean;
  readonly rules: readonly NetfilterRule[];
}

/** All of it. */
export interface HostNetfilter {
  readonly chains: ReadonlyMap<string, NetfilterChain>;
  /** What the `bridge-nf-call-*` sysctls turn on for every bridge; absent without bridge netfilter. */
  readonly calls?: readonly CalledProtocol[];
  /** `bridge-nf-pass-vlan-input-dev`. */
  readonly passesVlans: boolean;
}
