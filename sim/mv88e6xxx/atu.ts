/**
 * The address translation unit: its registers in Global 1, ageing, and violations.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { BROADCAST, formatMac, portsOf } from "../parts/numbers.ts";
import { Unit } from "../parts/unit.ts";
import { type AddressEntry, AddressTable, isStatic, NEWEST } from "./address_table.ts";
import { allPorts, type ChipData } from "./chips.ts";
import type { Block, Register } from "./registers.ts";

const Operation = {
  none: 0,
  flushAll: 1,
  flushLearned: 2,
  load: 3,
  getNext: 4,
  flushAllInDatabase: 5,
  flushLearnedInDatabase: 6,
  takeViolation: 7,
} as const;
const FLUSHES: readonly number[] = [
  Operation.flushAll,
  Operation.flushLearned,
  Operation.flushAllInDatabase,
  Operation.flushLearnedInDatabase,
];
const FLUSH_MS = 0.1;
const VIOLATION_CODES = { member: 4, miss: 2, full: 1 } as const;
/** In a flush, the state that asks for a move. */
const MOVE = 0xf;
/** The source port of a violation that software caused. */
const NO_PORT = 0xf;
const TRUNK_ID_MASK = 0x1f;
const DEFAULT_AGE_MS = 330_000;
const LARGEST_SPLIT_FID = 256;

interface Violation {
  readonly kind: keyof typeof VIOLATION_CODES;
  readonly port: number;
  readonly fid: number;
  readonly mac: number;
}

/** The unit. */
export class Atu {
  readonly #table: AddressTable;
  readonly #fid: Register<"fid">;
  readonly #control: Register<"fidHigh" | "ageTime" | "learnToAll" | "hash">;
  readonly #operation: Register<"op" | "violation" | "fidLow">;
  readonly #data: Register<"trunk" | "ports" | "state">;
  readonly #mac: Register[];
  #violation: Violation | undefined;
  #lastSweep: number;

  constructor(private readonly block: Block, private readonly chip: ChipData) {
    const unit = new Unit(block.context);
    const operand = { unit, transient: true };
    this.#table = new AddressTable(chip.addresses);
    this.#lastSweep = block.context.now();
    this.#fid = block.define(!chip.early && 0x01, "atu_fid", { ...operand, fields: { fid: [11, 0] } });
    this.#control = block.define(0x0a, "atu_control", {
      fields: { fidHigh: [15, 12], ageTime: [11, 4], learnToAll: 3, hash: [1, 0] },
      reset: DEFAULT_AGE_MS / chip.ageStepMs << 4 | (chip.hash ?? 0),
      afterWrite: (register, previous) => {
        // The time that has passed counts at the old rate, and a new rate starts with a whole period.
        const written = register.value;
        register.value = previous;
        const oldTime = register.get("ageTime");
        this.#age();
        register.value = written;
        this.#table.selectHash(register.get("hash"));
        if (register.get("ageTime") !== oldTime) this.#lastSweep = block.context.now();
      },
    });
    this.#operation = block.command(0x0b, "atu_operation", {
      unit,
      fields: { op: [14, 12], violation: [7, 4], fidLow: [3, 0] },
      duration: (operation) => FLUSHES.includes(operation.get("op")) ? FLUSH_MS : 0,
    }, () => this.#run());
    this.#table.selectHash(this.#control.get("hash"));
    this.#data = block.define(0x0c, "atu_data", { ...operand, fields: { trunk: 15, ports: [14, 4], state: [3, 0] } });
    this.#mac = ["01", "23", "45"].map((bytes, index) => block.define(0x0d + index, `atu_mac${bytes}`, operand));
  }

  /** The databases as of now. */
  get table(): AddressTable {
    this.#age();
    return this.#table;
  }

  /** Whether a violation waits for software. */
  get interrupting(): boolean {
    return this.#violation !== undefined;
  }

  /** The database that the registers name. */
  get selectedFid(): number {
    if (!this.#splitFid) return this.#fid.get("fid") % this.chip.databases;
    return this.#control.get("fidHigh") << 4 | this.#operation.get("fidLow");
  }

  /** Records a violation. The chip holds one, and loses others until software takes it. */
  violate(violation: Violation): void {
    this.#violation ??= violation;
  }

  rows(): Record<string, Json>[] {
    return this.table.entries().map((entry) => ({
      fid: entry.fid,
      mac: formatMac(entry.mac),
      state: entry.state,
      static: isStatic(entry),
      ...entry.trunk ? { trunk: entry.ports } : { ports: portsOf(entry.ports) },
    }));
  }

  /** Whether a database's number is spread over the control and operation registers, as the 88E6185 has it. */
  get #splitFid(): boolean {
    return this.chip.early || (this.chip.databases <= LARGEST_SPLIT_FID && this.block.context.splitFid);
  }

  /** An entry loses one of its seven lives with each sweep, and seven sweeps take the ageing time. */
  #age(): void {
    const now = this.block.context.now();
    const period = this.#control.get("ageTime") * this.chip.ageStepMs / NEWEST;
    if (period === 0) this.#lastSweep = now;
    if (period === 0 || now - this.#lastSweep < period) return;
    const sweeps = Math.floor((now - this.#lastSweep) / period);
    this.#lastSweep += sweeps * period;
    for (const entry of this.#table.entries()) {
      if (isStatic(entry)) continue;
      entry.state -= sweeps;
      if (entry.state <= 0) this.#table.remove(entry);
    }
  }

  get #selectedMac(): number {
    return this.#mac.reduce((mac, register) => mac * 0x10000 + register.value, 0);
  }

  #show(mac: number, entry: Omit<AddressEntry, "fid" | "mac"> | undefined): void {
    this.#mac.forEach((register, index) => register.value = Math.floor(mac / 0x10000 ** (2 - index)) % 0x10000);
    this.#data.set("trunk", entry?.trunk ?? false);
    this.#data.set("ports", entry?.ports ?? 0);
    this.#data.set("state", entry?.state ?? 0);
  }

  #run(): void {
    const fid = this.selectedFid;
    const op = this.#operation.get("op");
    switch (op) {
      case Operation.none:
        return;
      case Operation.load:
        return this.#load(fid);
      case Operation.getNext: {
        const entry = this.table.next(fid, this.#selectedMac);
        return this.#show(entry?.mac ?? BROADCAST, entry);
      }
      case Operation.takeViolation:
        return this.#takeViolation();
      default: {
        const entries = this.table.entries(op >= Operation.flushAllInDatabase ? fid : undefined);
        const staticToo = op === Operation.flushAll || op === Operation.flushAllInDatabase;
        return this.#flushOrMove(entries.filter((entry) => staticToo || !isStatic(entry)));
      }
    }
  }

  #load(fid: number): void {
    const mac = this.#selectedMac;
    const state = this.#data.get("state");
    if (state === 0) {
      const entry = this.table.find(fid, mac);
      if (entry) this.#table.remove(entry);
      return;
    }
    const trunk = this.#data.is("trunk");
    const ports = this.#data.get("ports") & (trunk ? TRUNK_ID_MASK : allPorts(this.chip));
    if (!this.table.store({ fid, mac, state, ports, trunk })) this.violate({ kind: "full", port: NO_PORT, fid, mac });
  }

  #flushOrMove(entries: readonly AddressEntry[]): void {
    const state = this.#data.get("state");
    if (state === 0) return entries.forEach((entry) => this.#table.remove(entry));
    if (state !== MOVE) return this.block.violation("an ATU flush needs entry state 0, and a move 0xf");
    const width = this.chip.wide ? 5 : 4;
    const mask = (1 << width) - 1;
    const from = this.#data.get("ports") & mask;
    const to = this.#data.get("ports") >> width & mask;
    // All ones means nowhere. Linux cuts the field to the chip's port count, so only the bits that survive that count.
    const nowhere = allPorts(this.chip) >> width & mask;
    const added = (to & nowhere) === nowhere ? 0 : 1 << to & allPorts(this.chip);
    for (const entry of entries) {
      if (entry.trunk || !(entry.ports & 1 << from)) continue;
      entry.ports = entry.ports & ~(1 << from) | added;
      if (entry.ports === 0) this.#table.remove(entry);
    }
  }

  #takeViolation(): void {
    const violation = this.#violation;
    this.#violation = undefined;
    this.#operation.set("violation", violation ? VIOLATION_CODES[violation.kind] : 0);
    if (violation === undefined) return;
    const { fid, mac, port } = violation;
    const entry = this.table.find(fid, mac);
    this.#show(mac, { state: port, ports: entry?.ports ?? 0, trunk: entry?.trunk ?? false });
    if (!this.#splitFid) return this.#fid.set("fid", fid);
    this.#control.set("fidHigh", fid >> 4);
    this.#operation.set("fidLow", fid);
  }
}
