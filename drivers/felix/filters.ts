/**
 * The user's tc filters: mirrors, port policers, and rules in IS2. Each user port has a fixed share of the rows and
 * policers, so that changing its rules moves no other port's.
 *
 * @module
 */
import {
  type ChipRules,
  mirrorPorts,
  type PortRules,
  type Rule,
  type RuleAction,
  type RuleSupport,
} from "../../core/driver/rules.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Sliced } from "../../core/sliced.ts";
import { portMask } from "../../core/types/chip_state.ts";
import type { Chip } from "./chip.ts";
import { pick, VLAN_TAGGER } from "./chips.ts";
import { keyRefusal, keysAsEthernet, keysOf } from "./filter_keys.ts";
import { policerRefusal, setDiscardingPolicer, setPolicer } from "./policers.ts";
import type { PortTable } from "./ports.ts";
import { from, MaskMode, ROWS_PER_PORT } from "./rules.ts";
import { IPV6_AS_IPV4_KEYS } from "./startup.ts";
import { mirrorRegisters } from "./traffic_registers.ts";
import { trapRows } from "./traps.ts";
import type { Is2Action, Is2Key, Rule as VcapRule, Vcaps } from "./vcap.ts";

type Row = VcapRule<Is2Key, Is2Action>;

const FIRST_POOLED_POLICER = 128;
/** One after another: the queue's policer, the port's and the rule's. */
const POLICERS_IN_SERIES = 0x1d3;
const FIRST_LOOKUP = 0b01;
/** In both lookups. */
const IPV6_AS_ETHERNET_KEYS = 0xf;
const NO_RULES: PortRules = { rules: [] };

/** The filters of one chip. */
export class Filters {
  readonly #chip: Chip;
  readonly #is2: Vcaps["is2"];
  readonly #firstRow: number;
  /** A port's share, whose first row is kept for the time of a change. */
  readonly #rowsPerPort: number;
  readonly #policersPerPort: number;
  readonly #discardingPolicer: number;
  #rules: ChipRules = new Map();
  /** Whether the host gets what is sent to the CPU port module. */
  #npi = true;

  constructor(chip: Chip, { is2 }: Vcaps) {
    const { model, userPorts } = chip;
    this.#chip = chip;
    this.#is2 = is2;
    this.#firstRow = ROWS_PER_PORT * model.portCount + 1;
    this.#rowsPerPort = Math.floor((pick(model, 64, 256, 256) - trapRows(chip) - this.#firstRow) / userPorts.length);
    this.#discardingPolicer = pick(model, 191, 255, 161);
    this.#policersPerPort = Math.floor((this.#discardingPolicer - FIRST_POOLED_POLICER) / userPorts.length);
  }

  /** What the chip can hold under a tagger. */
  support(tagger: string): RuleSupport {
    return {
      mirrors: "per-chip",
      // What the NPI port injects goes straight to a queue.
      mirrorsHostFrames: tagger === VLAN_TAGGER,
      refusal: ({ policer, rules }, place) => {
        const pooled = rules.flatMap(({ action }) => action.kind === "police" ? [action.policer] : []);
        if (pooled.length > this.#policersPerPort) return `it has ${this.#policersPerPort} policers for each port`;
        const rows = rules.flatMap(({ match }) => keysOf(match, keysAsEthernet(rules))).length;
        if (rows >= this.#rowsPerPort) return `it has ${this.#rowsPerPort - 1} TCAM rows for each port`;
        return keyRefusal(rules, place) ?? [...pooled, ...policer ? [policer] : []].map(policerRefusal).find(Boolean);
      },
    };
  }

  /** Sets the rules of all ports. No frame is mirrored to a destination that was meant for another. */
  *set(rules: ChipRules, ports: PortTable): Sliced {
    const { block, model, userPorts } = this.#chip;
    const regs = mirrorRegisters(model);
    const sources = (direction: "ingressMirror" | "egressMirror"): number =>
      portMask([...rules.keys()].filter((port) => rules.get(port)![direction] !== undefined));
    const destinations = { ports: portMask(mirrorPorts(rules.values())) };
    this.#rules = rules;
    this.#npi = ports.usesNpi;
    if (!block.holds(regs.destinations, destinations)) block.write(regs.destinations, {});
    for (const port of userPorts) yield* this.#setRows(port, rules.get(port) ?? NO_RULES);
    block.modify(regs.egressSources, { ports: sources("egressMirror") });
    ports.setMirrored(sources("ingressMirror"));
    block.modify(regs.destinations, destinations);
  }

  /** How many frames each rule of a port has matched. */
  hits(port: number): number[] {
    let row = this.#guardRow(port);
    return this.#rowsOf(port, this.#rules.get(port)?.rules ?? []).map((rows) =>
      rows.reduce((sum) => sum + this.#is2.hits(++row), 0)
    );
  }

  #guardRow(port: number): number {
    return this.#firstRow + this.#rowsPerPort * this.#chip.userPorts.indexOf(port);
  }

  /** The policer of the rule at a position, if it needs one. */
  #policerOf(port: number, rules: readonly Rule[], position: number): number {
    const earlier = rules.slice(0, position).filter(({ action }) => action.kind === "police").length;
    return FIRST_POOLED_POLICER + this.#policersPerPort * this.#chip.userPorts.indexOf(port) + earlier;
  }

  /** By rule. */
  #rowsOf(port: number, rules: readonly Rule[]): Row[][] {
    return rules.map(({ match, action }, position) =>
      keysOf(match, keysAsEthernet(rules)).map((key) => ({
        key: { first: 1, ports: from([port]), ...key },
        action: this.#actionOf(action, this.#policerOf(port, rules, position)),
      }))
    );
  }

  #actionOf(action: RuleAction, policer: number): Row["action"] {
    switch (action.kind) {
      case "accept":
        return {};
      case "drop":
        return { maskMode: MaskMode.permit, noLearning: 1, police: 1, policer: this.#discardingPolicer };
      case "trap":
        if (this.#npi) return { maskMode: MaskMode.permit, toHost: 1 };
        return { maskMode: MaskMode.redirect, ports: portMask([action.port]) };
      case "mirror":
        return { mirror: 1 };
      case "redirect":
        return { maskMode: MaskMode.redirect, noLearning: 1, ports: portMask([action.port]) };
      case "police":
        return { police: 1, policer };
    }
  }

  /** Rows change one at a time, so until the last has, a row above them all drops whatever the port receives. */
  *#setRows(port: number, own: PortRules): Sliced {
    const [chip, is2, guard] = [this.#chip, this.#is2, this.#guardRow(port)];
    const { block, regs } = chip.ports[port];
    const rows = this.#rowsOf(port, own.rules).flat();
    const ethernet = keysAsEthernet(own.rules);
    const [notIp, ip] = [rows.length > 0, ethernet].map((plain) => plain ? FIRST_LOOKUP : 0);
    const keys = {
      ...{ noSnapKeys: notIp, noArpKeys: notIp, noOamKeys: notIp, noTransportKeys: ip, noIpKeys: ip },
      ipv6Keys: ethernet ? IPV6_AS_ETHERNET_KEYS : IPV6_AS_IPV4_KEYS,
    };
    // Unless the guard is there, a port's rows have no gaps, so the first empty one is the end.
    const expected = [undefined, ...rows, undefined].slice(0, this.#rowsPerPort);
    let unchanged = block.holds(regs.secondLookup, keys);
    for (let index = 0; unchanged && index < expected.length; index++) {
      unchanged = is2.holds(guard + index, expected[index]);
      yield;
    }
    if (unchanged) return this.#setPolicers(port, own);

    if (guard + this.#rowsPerPort > is2.rows - trapRows(chip)) {
      throw new UdsaError(
        `Cannot set the rules of port ${port} of ${chip.bus.owner}: its IS2 has only ${is2.rows} rows`,
      );
    }
    setDiscardingPolicer(chip, this.#discardingPolicer);
    is2.set(guard, this.#rowsOf(port, [{ match: {}, action: { kind: "drop" } }])[0][0]);
    block.modify(regs.secondLookup, keys);
    this.#setPolicers(port, own);
    for (let index = 1; index < this.#rowsPerPort; index++) {
      if (!is2.holds(guard + index, rows[index - 1])) is2.set(guard + index, rows[index - 1]);
      yield;
    }
    is2.set(guard, undefined);
  }

  #setPolicers(port: number, { policer, rules }: PortRules): void {
    const chip = this.#chip;
    const { block, regs } = chip.ports[port];
    rules.forEach(({ action }, position) => {
      if (action.kind === "police") setPolicer(chip, this.#policerOf(port, rules, position), action.policer);
    });
    if (policer) setPolicer(chip, port, policer);
    block.modify(regs.policing, { wholePort: policer !== undefined, order: policer && POLICERS_IN_SERIES });
  }
}
