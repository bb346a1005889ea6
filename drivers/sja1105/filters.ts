/**
 * The user's tc filters as the chip's tables: its mirror port, its policers, and virtual links for the rest. Pure.
 *
 * @module
 */
import type { FrameMatch, Policer } from "../../core/filters.ts";
import { mirrorPort, type PortRules, type Rule, type RulePlace, type RuleSupport } from "../../core/rules.ts";
import { portMask } from "../../core/state.ts";
import { bridgeVid } from "../../taggers/tag_8021q.ts";
import type { Settings } from "./forwarding.ts";
import type { Entry } from "./layout.ts";
import type { Wiring } from "./wiring.ts";

/** What the filters put in a static configuration. */
export interface FilterTables {
  readonly mirrorPort?: number;
  /** By port: the rate and burst of the policer for all of its frames, and of the one for its broadcasts instead. */
  readonly policers: Readonly<Record<number, { readonly all?: Entry; readonly broadcast?: Entry }>>;
  readonly links: readonly Entry[];
}

const ALL_ONES = 2 ** 48 - 1;
const OUI = 2 ** 24;
/** The chip sends these to the host, whatever its tables say. */
const TRAPPED_OUIS = [0x0180c2, 0x011b19];
/** A rate counts in 1/64 Mbit/s. */
const BYTES_PER_RATE_UNIT = 1_000_000 / 64 / 8;
const RATE_UNITS = { least: 1, most: 64_000 };
const MAX_BURST = 0xffff;
const VIRTUAL_LINKS = 1024;

function fieldsOf(match: FrameMatch): string {
  return Object.entries(match).filter(([, value]) => value !== undefined).map(([name]) => name).sort().join();
}

function isBroadcast(match: FrameMatch): boolean {
  return fieldsOf(match) === "destination" && match.destination!.value === ALL_ONES;
}

function bucketOf({ bytesPerSecond, burstBytes }: Policer): Entry {
  return { rate: Math.floor(bytesPerSecond / BYTES_PER_RATE_UNIT), smax: burstBytes };
}

/** A port's two policers; undefined if its rules are anything else. A broadcast passes only one of them. */
function policersOf({ policer, rules }: PortRules): { all?: Entry; broadcast?: Entry } | undefined {
  if (policer) return rules.length === 0 ? { all: bucketOf(policer) } : undefined;
  const buckets: { all?: Entry; broadcast?: Entry } = {};
  for (const { match, action } of rules) {
    const kind = isBroadcast(match) ? "broadcast" : fieldsOf(match) === "" ? "all" : undefined;
    if (action.kind !== "police" || !kind) return undefined;
    buckets[kind] ??= bucketOf(action.policer);
  }
  return buckets;
}

function linkRefusal({ match, action }: Rule, { vlanFiltering, pvid }: RulePlace): string | undefined {
  const { destination, vlan } = match;
  if (action.kind === "accept") return "it has no rule that accepts a frame";
  if (!vlanFiltering && (fieldsOf(match) !== "destination" || destination!.mask !== ALL_ONES)) {
    return "it matches on a whole dst_mac alone";
  }
  // A frame of the PVID may have come without a header.
  const named = vlan?.id && vlan.id !== pvid && vlan.priority !== undefined;
  if (vlanFiltering && (fieldsOf(match) !== "destination,vlan" || destination!.mask !== ALL_ONES || !named)) {
    return "in a filtering bridge it matches on a whole dst_mac, a vlan_id other than the PVID, and a vlan_prio";
  }
  return TRAPPED_OUIS.includes(Math.floor(destination!.value / OUI)) ? "it always traps that address" : undefined;
}

/** What a chip can hold. */
export function ruleSupport({ users }: Wiring): RuleSupport {
  return {
    mirrors: "per-chip",
    mirrorsHostFrames: true,
    refusal(own, place): string | undefined {
      if (own.policer || own.rules.some(({ action }) => action.kind === "police")) {
        const buckets = policersOf(own);
        if (!buckets) {
          return "it polices a port's broadcasts and then all other frames, and has no other rule beside those";
        }
        const fits = ({ rate, smax }: Entry): boolean =>
          rate >= RATE_UNITS.least && rate <= RATE_UNITS.most && smax <= MAX_BURST;
        return Object.values(buckets).every(fits)
          ? undefined
          : `it polices from 16 kbit/s to 1 Gbit/s, with a burst of up to ${MAX_BURST} bytes`;
      }
      const share = Math.floor(VIRTUAL_LINKS / users.length);
      if (own.rules.length > share) return `it has ${share} virtual links for each port`;
      return own.rules.map((rule) => linkRefusal(rule, place)).find(Boolean);
    },
  };
}

/** The chip searches by halves, so the order is fixed. */
function compareLinks(a: Entry, b: Entry): number {
  return a.macaddr - b.macaddr || a.vlanid - b.vlanid || a.port - b.port || a.vlanprior - b.vlanprior;
}

function linksOf({ hostPort }: Wiring, settings: Settings, port: number, rules: readonly Rule[]): Entry[] {
  const links = rules.filter(({ action }) => action.kind !== "police").map(({ match, action }): Entry => ({
    port,
    macaddr: match.destination!.value,
    vlanid: match.vlan?.id ?? bridgeVid(settings.ports.get(port)!.bridge),
    vlanprior: match.vlan?.priority ?? settings.macFields.get(port)?.vlanprio ?? 0,
    destports: portMask(action.kind === "redirect" ? [action.port] : action.kind === "trap" ? [hostPort] : []),
  }));
  return links.filter((link, index) => links.findIndex((other) => compareLinks(link, other) === 0) === index);
}

/** The tables for the chip's rules; undefined if it has none. */
export function filterTables(wiring: Wiring, settings: Settings): FilterTables | undefined {
  const { rules } = settings;
  if (rules.size === 0) return undefined;
  return {
    mirrorPort: mirrorPort(rules, "ingressMirror") ?? mirrorPort(rules, "egressMirror"),
    policers: Object.fromEntries(
      rules.entries().map(([port, own]) => [port, policersOf(own) ?? {}] as const).filter(([, own]) =>
        own.all || own.broadcast
      ),
    ),
    links: [...rules].flatMap(([port, own]) => linksOf(wiring, settings, port, own.rules)).sort(compareLinks),
  };
}
