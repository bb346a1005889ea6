/**
 * The user's tc filters as the chip's tables: its mirror port, its policers, and virtual links for the rest. Pure.
 *
 * @module
 */
import { mirrorPorts, type Rule, type RulePlace, type RuleSupport } from "../../core/driver/rules.ts";
import { portMask } from "../../core/types/chip_state.ts";
import { fieldsOf } from "../../core/types/filters.ts";
import { bridgeVid } from "../../taggers/formats/tag_8021q.ts";
import type { Settings } from "./forwarding.ts";
import type { Entry } from "./layout.ts";
import { policerRefusal, policersOf, polices, type PortPolicers } from "./policers.ts";
import type { Wiring } from "./wiring.ts";

/** What the filters put in a static configuration. */
export interface FilterTables {
  readonly mirrorPort?: number;
  /** By port. */
  readonly policers: Readonly<Record<number, PortPolicers | undefined>>;
  readonly links: readonly Entry[];
}

const ALL_ONES = 2 ** 48 - 1;
const OUI = 2 ** 24;
/** The chip sends these to the host, whatever its tables say. */
const TRAPPED_OUIS = [0x0180c2, 0x011b19];
const VIRTUAL_LINKS = 1024;

function linkRefusal({ match, action }: Rule, { vlanFiltering, pvid }: RulePlace): string | undefined {
  const { destination, vlan } = match;
  if (action.kind === "accept") return "it has no rule that accepts a frame";
  if (action.kind === "mirror") return "it mirrors only whole ports";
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
export function ruleSupport({ users, part, links, hostPort }: Wiring): RuleSupport {
  return {
    mirrors: "per-chip",
    mirrorsHostFrames: true,
    refusal(own, place): string | undefined {
      if (polices(own)) return policerRefusal(part.generation, own, place);
      if (links.includes(hostPort) && own.rules.some(({ action }) => action.kind === "trap")) {
        return "it has no CPU port, and the next chip would forward what it traps";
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

function linksOf(settings: Settings, port: number, rules: readonly Rule[]): Entry[] {
  const links = rules.filter(({ action }) => action.kind !== "police").map(({ match, action }): Entry => ({
    port,
    macaddr: match.destination!.value,
    vlanid: match.vlan?.id ?? bridgeVid(settings.ports.get(port)!.bridge),
    vlanprior: match.vlan?.priority ?? settings.macFields.get(port)?.vlanprio ?? 0,
    destports: portMask("port" in action ? [action.port] : []),
  }));
  return links.filter((link, index) => links.findIndex((other) => compareLinks(link, other) === 0) === index);
}

/** The tables for the chip's rules; undefined if they put nothing in any. */
export function filterTables({ part }: Wiring, settings: Settings): FilterTables | undefined {
  const rules = [...settings.rules];
  const [mirrorPort] = mirrorPorts(settings.rules.values());
  const policers = rules.filter(([, own]) => polices(own)).map((
    [port, own],
  ) => [port, policersOf(part.generation, own)]);
  const links = rules.flatMap(([port, own]) => linksOf(settings, port, own.rules)).sort(compareLinks);
  if (mirrorPort === undefined && policers.length + links.length === 0) return undefined;
  return { mirrorPort, policers: Object.fromEntries(policers), links };
}
