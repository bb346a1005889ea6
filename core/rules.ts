/**
 * What a chip does in place of its ports' tc filters.
 *
 * @module
 */
import type { FrameMatch, Policer } from "./filters.ts";

/** What becomes of a frame that a rule matches. `trap` sends it to the host alone. */
export type RuleAction =
  | { readonly kind: "accept" | "drop" | "trap" }
  | { readonly kind: "redirect"; readonly port: number }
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

/** The port that a chip's mirrors of one direction lead to, if it has any. */
export function mirrorPort(rules: ChipRules, direction: "ingressMirror" | "egressMirror"): number | undefined {
  return rules.values().map((port) => port[direction]).find((port) => port !== undefined);
}
