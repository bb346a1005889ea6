/**
 * What a chip does in place of its ports' tc filters.
 *
 * @module
 */
import type { FrameMatch, Policer } from "../types/filters.ts";
import type { QosSettings } from "./qos.ts";

/** What becomes of a frame that a rule matches. The port of a `trap` is the one that leads to the host. */
export type RuleAction =
  | { readonly kind: "accept" | "drop" }
  | { readonly kind: "mirror" | "redirect" | "trap"; readonly port: number }
  | { readonly kind: "police"; readonly policer: Policer };

/** One rule for arriving frames. */
export interface Rule {
  readonly match: FrameMatch;
  readonly action: RuleAction;
}

/** The rules of one user port. An arriving frame is mirrored, then policed, and then meets the first rule that matches. */
export interface PortRules {
  /** The user port of the same chip that gets a copy of what arrives. */
  readonly ingressMirror?: number;
  /** Likewise of what leaves. */
  readonly egressMirror?: number;
  readonly policer?: Policer;
  readonly rules: readonly Rule[];
}

/** By port. Those without any rule are absent. */
export type ChipRules = ReadonlyMap<number, PortRules>;

/** What a driver must know of a bridged port in order to judge its rules. */
export interface RulePlace {
  readonly vlanFiltering: boolean;
  readonly pvid: number;
  readonly qos?: QosSettings;
}

/** Which rules a chip can hold. */
export interface RuleSupport {
  /** Whether all mirrors of a chip share one destination, or those of each direction. */
  readonly mirrors: "none" | "per-chip" | "per-direction";
  /** An egress mirror also copies what the host sends. If not, the filter goes on doing that in software. */
  readonly mirrorsHostFrames: boolean;
  /** Why a port cannot have exactly this policer and these rules, whatever the other ports have. Pure. */
  refusal(rules: PortRules, place: RulePlace): string | undefined;
}

/** Where the ports with these rules send copies of what arrives, of what leaves, or of either. */
export function mirrorPorts(all: Iterable<PortRules>, direction?: "ingress" | "egress"): number[] {
  const targets = [...all].flatMap(({ ingressMirror, egressMirror, rules }) => {
    const ingress = [ingressMirror, ...rules.map(({ action }) => action.kind === "mirror" ? action.port : undefined)];
    return [...direction === "egress" ? [] : ingress, ...direction === "ingress" ? [] : [egressMirror]];
  });
  return [...new Set(targets.filter((port) => port !== undefined))];
}

/** Whether the filters behind these rules may meet an arriving frame again on the host: none can be dropped twice. */
export function repeatable({ ingressMirror, policer, rules }: PortRules): boolean {
  return ingressMirror === undefined && !policer &&
    rules.every(({ action }) => action.kind === "drop" || action.kind === "accept");
}
