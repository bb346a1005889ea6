/**
 * The user's tc policers. Pure.
 *
 * The chip puts an arriving frame in one *class*: broadcast, on an SJA1110 other multicast, or else its priority. Each
 * class of a port points at one policer. So rules fit if, for every class, the first that matches any of it matches all.
 *
 * @module
 */
import type { PortRules, Rule, RulePlace } from "../../core/driver/rules.ts";
import { fieldsOf, type FrameMatch, type Policer } from "../../core/types/filters.ts";
import type { Generation } from "./generations.ts";
import type { Entry } from "./layout.ts";
import { PRIORITIES } from "./tables.ts";

/** A port's policers. */
export interface PortPolicers {
  /** Rates and bursts. The first is for what no other covers, and is empty if that has no limit. */
  readonly buckets: readonly Entry[];
  /** By class, the place in `buckets`. */
  readonly classes: readonly number[];
}

/** The classes that follow the priorities. */
const Class = { broadcast: PRIORITIES, multicast: PRIORITIES + 1 } as const;
const BROADCAST = 2 ** 48 - 1;
const GROUP_BIT = 2 ** 40;
/** A rate counts in 1/64 Mbit/s. */
const BYTES_PER_RATE_UNIT = 1_000_000 / 64 / 8;
const RATE_UNITS = { least: 1, most: 64_000 };
const MAX_BURST = 0xffff;

/** The frames that a policer can be for: the number is a PCP. */
type Subject = "all" | "broadcast" | "multicast" | number;

function subjectOf(match: FrameMatch): Subject | undefined {
  const { destination, vlan } = match;
  switch (fieldsOf(match)) {
    case "":
      return "all";
    case "destination":
      if (destination!.value === BROADCAST) return "broadcast";
      return destination!.value === GROUP_BIT && destination!.mask === GROUP_BIT ? "multicast" : undefined;
    case "vlan":
      return vlan!.id === undefined ? vlan!.priority : undefined;
    default:
      return undefined;
  }
}

/** Whether any frame of a class can be among a subject's. */
function touches(subject: Subject, kind: number): boolean {
  if (subject === "broadcast") return kind === Class.broadcast;
  if (subject === "multicast") return kind >= Class.broadcast;
  return subject === "all" || subject === kind || kind >= Class.broadcast;
}

/** For each class, the first rule that can match it. */
function firstRules({ policers }: Generation, rules: readonly Rule[]): (Rule | undefined)[] {
  return Array.from({ length: policers }, (_, kind) => rules.find(({ match }) => touches(subjectOf(match)!, kind)));
}

function bucketOf({ bytesPerSecond, burstBytes }: Policer): Entry {
  return { rate: Math.floor(bytesPerSecond / BYTES_PER_RATE_UNIT), smax: burstBytes };
}

/** A port's policing rules, with its whole-port policer as one of them. */
function policingRules({ policer, rules }: PortRules): Rule[] {
  if (policer) return [{ match: {}, action: { kind: "police", policer } }];
  return rules.filter(({ action }) => action.kind === "police");
}

/** A port's policers. */
export function policersOf(generation: Generation, own: PortRules): PortPolicers {
  const first = firstRules(generation, policingRules(own));
  const rest = first.find((rule) => rule && subjectOf(rule.match) === "all");
  const used = [...new Set([rest, ...first])];
  return {
    buckets: used.map((rule) => rule?.action.kind === "police" ? bucketOf(rule.action.policer) : {}),
    classes: first.map((rule) => used.indexOf(rule)),
  };
}

function priorityRefusal(generation: Generation, rules: readonly Rule[], place: RulePlace): string | undefined {
  const priorities = rules.map(({ match }) => subjectOf(match)).filter((subject) => typeof subject === "number");
  if (priorities.length === 0) return undefined;
  if (!place.vlanFiltering || place.qos?.pcpMap) {
    return "it polices by vlan_prio only in a filtering bridge, and without a PCP map";
  }
  const untagged = place.qos?.priority ?? 0;
  if (priorities.includes(untagged)) return `its policer for vlan_prio ${untagged} would take untagged frames too`;
  const groups = firstRules(generation, rules).slice(Class.broadcast);
  if (groups.every((rule) => typeof subjectOf(rule!.match) !== "number")) return undefined;
  const address = generation.policers > Class.multicast ? "01:00:00:00:00:00/01:00:00:00:00:00" : "ff:ff:ff:ff:ff:ff";
  return `frames for dst_mac ${address} would bypass a vlan_prio policer, so they need an earlier one of their own`;
}

/** Why a port that has policers cannot have these rules. */
export function policerRefusal(generation: Generation, own: PortRules, place: RulePlace): string | undefined {
  const rules = policingRules(own);
  if (own.rules.length !== (own.policer ? 0 : rules.length)) return "it has no other rule beside a port's policers";
  const subjects = rules.map(({ match }) => subjectOf(match));
  const multicast = generation.policers > Class.multicast;
  if (subjects.includes(undefined) || (subjects.includes("multicast") && !multicast)) {
    return `it polices a port's broadcasts, ${multicast ? "its multicasts, " : ""}one vlan_prio, or all of its frames`;
  }
  const fits = ({ rate, smax }: Entry): boolean =>
    rate >= RATE_UNITS.least && rate <= RATE_UNITS.most && smax <= MAX_BURST;
  if (!rules.every(({ action }) => action.kind === "police" && fits(bucketOf(action.policer)))) {
    return `it polices from 16 kbit/s to 1 Gbit/s, with a burst of up to ${MAX_BURST} bytes`;
  }
  return priorityRefusal(generation, rules, place);
}

/** Whether a port has any policer. */
export function polices(own: PortRules): boolean {
  return policingRules(own).length > 0;
}
