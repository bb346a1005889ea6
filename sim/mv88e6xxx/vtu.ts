/**
 * The VLAN and spanning tree translation units, which share their registers in Global 1.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { Unit } from "../parts/unit.ts";
import type { ChipData } from "./chips.ts";
import type { Block, Register } from "./registers.ts";

/** How a VLAN's frames leave a port. */
export const Member = { unmodified: 0, untagged: 1, tagged: 2, none: 3 } as const;

/** A VLAN as a frame meets it. Both lists go by port; a state of 0 leaves the port's own in force. */
export interface Vlan {
  readonly fid: number;
  readonly policy: boolean;
  readonly members: readonly number[];
  readonly states: readonly number[];
}

interface VlanEntry extends Vlan {
  readonly sid: number;
}

interface Violation {
  readonly kind: "member" | "miss";
  readonly port: number;
  readonly vid: number;
}

const Operation = { none: 0, flush: 1, idle: 2, loadVlan: 3, nextVlan: 4, loadTree: 5, nextTree: 6, takeViolation: 7 };
const FLUSH_MS = 0.1;
const LAST_SID = 63;
const PAGE = 0x1000;
const MEMBER_NAMES = ["unmodified", "untagged", "tagged", "none"];
const STATE_NAMES = ["port", "blocking", "learning", "forwarding"];

/** The lowest key above `key`, wrapping round after `last`. */
function nextKey(entries: ReadonlyMap<number, unknown>, key: number, last: number): number | undefined {
  for (let next = key === last ? 0 : key + 1; next <= last; next++) if (entries.has(next)) return next;
  return undefined;
}

function sorted<Entry>(entries: ReadonlyMap<number, Entry>): [number, Entry][] {
  return [...entries].sort(([a], [b]) => a - b);
}

/** The two units. */
export class Vtu {
  readonly #vlans = new Map<number, VlanEntry>();
  readonly #trees = new Map<number, readonly number[]>();
  readonly #fid: Register<"policy" | "fid">;
  readonly #sid: Register<"sid">;
  readonly #operation: Register<"op" | "fidHigh" | "memberViolation" | "missViolation" | "low">;
  readonly #vid: Register<"page" | "valid" | "vid">;
  readonly #data: Register[];
  #violation: Violation | undefined;

  constructor(private readonly block: Block, private readonly chip: ChipData) {
    const unit = new Unit(block.context);
    const operand = { unit, transient: true };
    this.#fid = block.define(this.#hasStu && 0x02, "vtu_fid", { ...operand, fields: { policy: 12, fid: [11, 0] } });
    this.#sid = block.define(this.#hasStu && 0x03, "vtu_sid", { ...operand, fields: { sid: [5, 0] } });
    this.#operation = block.command(0x05, "vtu_operation", {
      unit,
      fields: { op: [14, 12], fidHigh: [11, 8], memberViolation: 6, missViolation: 5, low: [3, 0] },
      duration: (operation) => operation.get("op") === Operation.flush ? FLUSH_MS : 0,
    }, () => this.#run());
    this.#vid = block.define(0x06, "vtu_vid", { ...operand, fields: { page: 13, valid: 12, vid: [11, 0] } });
    this.#data = (chip.vlanLayout === "packed" ? [1, 2] : [1, 2, 3])
      .map((number) => block.define(0x06 + number, `vtu_data${number}`, operand));
  }

  /** Whether a violation waits for software. */
  get interrupting(): boolean {
    return this.#violation !== undefined;
  }

  /** A VLAN, unless it or its spanning tree is not loaded. */
  find(vid: number): Vlan | undefined {
    const entry = this.#vlans.get(vid);
    if (entry === undefined || !this.#hasStu) return entry;
    const states = this.#trees.get(entry.sid);
    return states && { ...entry, states };
  }

  /** Records a violation. The chip holds one, and loses others until software takes it. */
  violate(violation: Violation): void {
    this.#violation ??= violation;
  }

  vlanRows(): Record<string, Json>[] {
    return sorted(this.#vlans).map(([vid, { fid, sid, policy, members, states }]): Record<string, Json> => {
      const row = { vid, fid, members: members.map((member) => MEMBER_NAMES[member]) };
      return this.#hasStu ? { ...row, sid, policy } : { ...row, states: states.map((state) => STATE_NAMES[state]) };
    });
  }

  treeRows(): Record<string, Json>[] {
    return sorted(this.#trees).map(([sid, states]) => ({ sid, states: states.map((state) => STATE_NAMES[state]) }));
  }

  get #hasStu(): boolean {
    return this.chip.vlanLayout !== "combined";
  }

  get #selectedVid(): number {
    return this.#vid.get("vid") + (this.chip.wide && this.#vid.is("page") ? PAGE : 0);
  }

  #showVid(vid: number, valid: boolean): void {
    this.#vid.set("vid", vid);
    this.#vid.set("page", vid >= PAGE);
    this.#vid.set("valid", valid);
  }

  /** Which data register holds a port's two bits, and where. */
  #place(port: number, kind: "member" | "state"): [Register, number] {
    if (this.chip.vlanLayout === "packed") return [this.#data[port >> 3], port % 8 * 2];
    return [this.#data[port >> 2], port % 4 * 4 + (kind === "state" ? 2 : 0)];
  }

  #readPorts(kind: "member" | "state"): number[] {
    return Array.from({ length: this.chip.ports }, (_, port) => {
      const [register, shift] = this.#place(port, kind);
      return register.value >> shift & 0b11;
    });
  }

  #showPorts(kind: "member" | "state", values: readonly number[]): void {
    values.forEach((value, port) => {
      const [register, shift] = this.#place(port, kind);
      register.value = register.value & ~(0b11 << shift) | value << shift;
    });
  }

  #run(): void {
    const op = this.#operation.get("op");
    if (!this.#hasStu && (op === Operation.loadTree || op === Operation.nextTree)) {
      return this.block.violation("this chip has no STU");
    }
    switch (op) {
      case Operation.flush:
        this.#vlans.clear();
        return this.#trees.clear();
      case Operation.loadVlan:
        return this.#loadVlan();
      case Operation.nextVlan:
        return this.#nextVlan();
      case Operation.loadTree:
        if (this.#vid.is("valid")) this.#trees.set(this.#sid.get("sid"), this.#readPorts("state"));
        else this.#trees.delete(this.#sid.get("sid"));
        return;
      case Operation.nextTree:
        return this.#nextTree();
      case Operation.takeViolation:
        return this.#takeViolation();
    }
  }

  #loadVlan(): void {
    if (!this.#vid.is("valid")) return void this.#vlans.delete(this.#selectedVid);
    const fid = this.#hasStu ? this.#fid.get("fid") : this.#operation.get("fidHigh") << 4 | this.#operation.get("low");
    if (fid >= this.chip.databases) this.block.violation("a VLAN names a database that the chip does not have");
    this.#vlans.set(this.#selectedVid, {
      fid: fid % this.chip.databases,
      sid: this.#sid.get("sid"),
      policy: this.#fid.is("policy"),
      members: this.#readPorts("member"),
      states: this.#hasStu ? [] : this.#readPorts("state"),
    });
  }

  #nextVlan(): void {
    const last = (this.chip.wide ? 2 * PAGE : PAGE) - 1;
    const vid = nextKey(this.#vlans, this.#selectedVid, last) ?? last;
    const entry = this.#vlans.get(vid);
    this.#showVid(vid, entry !== undefined);
    if (entry === undefined) return;
    this.#showPorts("member", entry.members);
    this.#showPorts("state", entry.states);
    this.#fid.set("fid", entry.fid);
    this.#fid.set("policy", entry.policy);
    this.#sid.set("sid", entry.sid);
    if (this.#hasStu) return;
    this.#operation.set("fidHigh", entry.fid >> 4);
    this.#operation.set("low", entry.fid);
  }

  #nextTree(): void {
    const sid = nextKey(this.#trees, this.#sid.get("sid"), LAST_SID) ?? LAST_SID;
    const states = this.#trees.get(sid);
    this.#sid.set("sid", sid);
    this.#vid.set("valid", states !== undefined);
    this.#showPorts("state", states ?? []);
  }

  #takeViolation(): void {
    const violation = this.#violation;
    this.#violation = undefined;
    this.#operation.set("memberViolation", violation?.kind === "member");
    this.#operation.set("missViolation", violation?.kind === "miss");
    if (violation === undefined) return;
    this.#operation.set("low", violation.port);
    this.#showVid(violation.vid, false);
  }
}
