/**
 * The three TCAMs: IS1 classifies, IS2 decides, and ES0 rewrites tags.
 *
 * A row of IS1 or IS2 has room for two rules. Only the first is used, so a rule is written without reading its
 * neighbour. Row 0 has the highest priority.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { defineRegisters, RegisterBlock } from "../register.ts";
import { shifted } from "./bus.ts";
import type { Chip } from "./chip.ts";
import { type Model, pick } from "./chips.ts";
import { Target, WORD } from "./registers.ts";

/** The lowest bit and the width of each field. */
type Layout<Field extends string> = Readonly<Record<Field, readonly [low: number, width: number]>>;

/** A key field's value, or a value and the bits of it that count. */
export type Match = number | { readonly value: number; readonly mask: number };

/** One rule. A key field that is not named matches anything, and an action field is 0. */
export interface Rule<Key extends string, Action extends string> {
  readonly key: Readonly<Partial<Record<Key, Match>>>;
  readonly action: Readonly<Partial<Record<Action, number>>>;
}

interface Format<Key extends string, Action extends string> {
  readonly name: "is1" | "is2" | "es0";
  readonly halfRows: boolean;
  /** Where the first rule of a row has its action. */
  readonly actionShift: number;
  readonly key: Layout<Key>;
  readonly action: Layout<Action>;
}

const VCAP = defineRegisters({
  update: { offset: 0, fields: { command: [24, 22], skipKey: 21, skipAction: [20, 19], address: [18, 3], busy: 2 } },
  range: { offset: 0x004, fields: { size: [15, 0] } },
  typeGroups: { offset: 0x388, fields: WORD },
  version: { offset: 0x398, fields: WORD },
  rowWidth: { offset: 0x39c, fields: WORD },
  rowCount: { offset: 0x3a0, fields: WORD },
  subwords: { offset: 0x3a4, fields: WORD },
  typeGroupWidth: { offset: 0x3a8, fields: WORD },
  defaultActions: { offset: 0x3ac, fields: WORD },
  actionWidth: { offset: 0x3b0, fields: WORD },
});
/** The words through which a row is read and written. A set bit of `ignored` matches anything. */
const Cache = { key: 0x008, ignored: 0x108, action: 0x208, counters: 0x308 } as const;
const Command = { write: 0, read: 1, fill: 4 } as const;
const TypeGroup = { full: 1, half: 2 } as const;
const ACTION_AND_COUNTERS = 0b11;
const MAX_ROW_BITS = 1024;

/** A TCAM's size, as it reports it. */
interface Geometry {
  readonly rows: number;
  readonly keyWords: number;
  readonly actionWords: number;
  readonly subwords: number;
  readonly keyShift: number;
  /** What marks the first rule of a row as valid. */
  readonly typeGroups: number;
}

/** One TCAM. Call `clear` or `adopt` first. */
export class Vcap<Key extends string, Action extends string> {
  readonly #block: RegisterBlock;
  /** What each row was last given. After `adopt`, a row that is absent may hold anything. */
  readonly #rows = new Map<number, string>();
  #cleared = false;
  #size!: Geometry;

  constructor({ bus }: Chip, private readonly format: Format<Key, Action>) {
    this.#block = new RegisterBlock(format.name, VCAP, shifted(bus, Target[format.name]));
  }

  /** How many rules fit. */
  get rows(): number {
    return this.#size.rows;
  }

  /** Starts to use it as it is. */
  adopt(): void {
    this.#block.wait(VCAP.update, { busy: false });
    this.#size = this.#measure();
    this.#rows.clear();
    this.#cleared = false;
  }

  /** Removes every rule. */
  clear(): void {
    this.adopt();
    this.#load(undefined);
    this.#block.write(VCAP.range, { size: this.rows });
    this.#run({ command: Command.fill, skipAction: ACTION_AND_COUNTERS });
    this.#block.write(VCAP.range, { size: this.rows + this.#block.read(VCAP.defaultActions).value });
    this.#run({ command: Command.fill, skipKey: true });
    this.#cleared = true;
  }

  /** Sets or removes the rule in a row. */
  set(row: number, rule: Rule<Key, Action> | undefined): void {
    const text = JSON.stringify(rule ?? null);
    if (text === (this.#rows.get(row) ?? (this.#cleared ? "null" : undefined))) return;
    this.#load(rule);
    this.#run({ command: Command.write, address: this.rows - 1 - row });
    this.#rows.set(row, text);
  }

  /** Whether a row has this rule, or none. */
  holds(row: number, rule: Rule<Key, Action> | undefined): boolean {
    const known = this.#rows.get(row) ?? (this.#cleared ? "null" : undefined);
    if (known !== undefined) return known === JSON.stringify(rule ?? null);
    this.#run({ command: Command.read, address: this.rows - 1 - row });
    const empty = this.#block.read(VCAP.typeGroups).value === 0;
    if (empty || !rule) return empty && !rule;
    const full = <Name extends string>(layout: Layout<Name>): Record<Name, number> =>
      Object.fromEntries(Object.keys(layout).map((name) => [name, -1])) as Record<Name, number>;
    const fields = this.#bitsOf({ key: full(this.format.key), action: full(this.format.action) });
    const { key, counted, action } = this.#bitsOf(rule);
    const { keyWords, actionWords } = this.#size;
    return (~this.#gather(Cache.ignored, keyWords) & fields.counted) === counted &&
      (this.#gather(Cache.key, keyWords) & counted) === key &&
      (this.#gather(Cache.action, actionWords) & fields.action) === action;
  }

  /** How many frames the rule in a row of IS2 has matched since it was written. */
  hits(row: number): number {
    this.#run({ command: Command.read, address: this.rows - 1 - row });
    return this.#block.io.read(Cache.counters + 4 * this.#size.subwords / 2);
  }

  /** The values in a row's key; undefined if it has no rule. */
  keyAt(row: number): Record<Key, number> | undefined {
    this.#run({ command: Command.read, address: this.rows - 1 - row });
    if (this.#block.read(VCAP.typeGroups).value === 0) return undefined;
    const bits = this.#gather(Cache.key, this.#size.keyWords);
    const fields = Object.entries<readonly [number, number]>(this.format.key).map(([name, [low, width]]) => [
      name,
      Number(BigInt.asUintN(width, bits >> BigInt(this.#size.keyShift + low))),
    ]);
    return Object.fromEntries(fields);
  }

  #measure(): Geometry {
    const read = (register: typeof VCAP.version): number => this.#block.read(register).value;
    const [subwords, groupWidth, rows] = [read(VCAP.subwords), read(VCAP.typeGroupWidth), read(VCAP.rowCount)];
    const keyBits = read(VCAP.rowWidth) - subwords * groupWidth;
    const actionBits = read(VCAP.actionWidth);
    const plausible = [subwords, rows, keyBits, actionBits].every((size) => size > 0) &&
      Math.max(keyBits, actionBits) <= MAX_ROW_BITS;
    if (read(VCAP.version) !== 0 || !plausible) {
      throw new UdsaError(`Cannot drive ${this.#block.io.owner}: its TCAM ${this.format.name} is of an unknown kind`);
    }
    // The first of two rules is in the upper half of its row.
    const firstSubword = this.format.halfRows ? subwords / 2 : 0;
    let typeGroups = 0;
    for (let subword = firstSubword; subword < subwords; subword++) {
      typeGroups |= (this.format.halfRows ? TypeGroup.half : TypeGroup.full) << subword * groupWidth;
    }
    const [keyWords, actionWords] = [keyBits, actionBits].map((bits) => Math.ceil(bits / 32));
    return { rows, keyWords, actionWords, subwords, keyShift: firstSubword * keyBits / subwords, typeGroups };
  }

  /** A rule's key, the bits of that which count, and its action, each in its place in a row. */
  #bitsOf(rule: Rule<Key, Action> | undefined): { key: bigint; counted: bigint; action: bigint } {
    const { keyShift } = this.#size;
    const placed = ([low, width]: readonly [number, number], shift: number, value: number): bigint =>
      BigInt.asUintN(width, BigInt(value)) << BigInt(shift + low);
    let [key, counted, action] = [0n, 0n, 0n];
    for (const [name, match] of Object.entries(rule?.key ?? {}) as [Key, Match][]) {
      const { value, mask } = typeof match === "number" ? { value: match, mask: -1 } : match;
      key |= placed(this.format.key[name], keyShift, value);
      counted |= placed(this.format.key[name], keyShift, mask);
    }
    for (const [name, value] of Object.entries(rule?.action ?? {}) as [Action, number][]) {
      action |= placed(this.format.action[name], this.format.actionShift, value);
    }
    return { key: key & counted, counted, action };
  }

  #load(rule: Rule<Key, Action> | undefined): void {
    const { keyWords, actionWords, subwords, typeGroups } = this.#size;
    const { key, counted, action } = this.#bitsOf(rule);
    this.#fill(Cache.key, keyWords, key);
    this.#fill(Cache.ignored, keyWords, ~counted);
    this.#fill(Cache.action, actionWords, action);
    this.#fill(Cache.counters, subwords, 0n);
    this.#block.write(VCAP.typeGroups, { value: rule ? typeGroups : 0 });
  }

  #gather(offset: number, words: number): bigint {
    let bits = 0n;
    for (let word = words - 1; word >= 0; word--) bits = bits << 32n | BigInt(this.#block.io.read(offset + 4 * word));
    return bits;
  }

  #fill(offset: number, words: number, bits: bigint): void {
    for (let word = 0; word < words; word++) {
      this.#block.io.write(offset + 4 * word, Number(BigInt.asUintN(32, bits >> BigInt(32 * word))));
    }
  }

  #run(update: Parameters<typeof VCAP.update.encode>[0]): void {
    this.#block.write(VCAP.update, { ...update, busy: true });
    this.#block.wait(VCAP.update, { busy: false });
  }
}

type Is1Key = "type" | "lookup" | "ports" | "tagged" | "serviceTag" | "vid";
type Is1Action = "policyMask" | "policy" | "replaceVid" | "vid" | "replacePriority" | "setPopCount" | "popCount";
/** The fields of IS2's keys. Those after `pcp` belong to one kind of key, and overlap the others'. */
export type Is2Key =
  | "type"
  | "first"
  | "policy"
  | "ports"
  | "tagged"
  | "vid"
  | "pcp"
  | "destinationHigh"
  | "destinationLow"
  | "sourceHigh"
  | "sourceLow"
  | "etherType"
  | "ipv4"
  | "fragment"
  | "destinationIp"
  | "sourceIp"
  | "tcp"
  | "destinationPort"
  | "sourcePort"
  | "ipProtocol";
/** The fields of IS2's actions. */
export type Is2Action = "toHost" | "mirror" | "noLearning" | "police" | "policer" | "maskMode" | "ports";
type Es0Key = "egress" | "ingress" | "vid";
type Es0Action = "outerTag" | "innerTag" | "outerTpid" | "outerVidIsFixed" | "outerVid";

function is1Format(model: Model): Format<Is1Key, Is1Action> {
  const tagged = pick(model, 28, 23, 27);
  const replaceVid = pick(model, 38, 38, 40);
  return {
    name: "is1",
    halfRows: true,
    actionShift: 2 * pick(model, 78, 78, 80),
    key: {
      type: [0, 1],
      lookup: [1, 2],
      ports: [3, model.portCount + 1],
      tagged: [tagged, 1],
      serviceTag: [tagged + 2, 1],
      vid: [tagged + 3, 12],
    },
    action: {
      policyMask: [13, 8],
      policy: [21, 8],
      replaceVid: [replaceVid, 1],
      vid: [replaceVid + 1, 12],
      replacePriority: [replaceVid + 28, 1],
      setPopCount: [replaceVid + 33, 1],
      popCount: [replaceVid + 34, 2],
    },
  };
}

function is2Format(model: Model): Format<Is2Key, Is2Action> {
  const ports = model.portCount + 1;
  return {
    name: "is2",
    halfRows: true,
    // The second rule's action and one bit of type come first.
    actionShift: pick(model, 49, 44, 50) + 1,
    key: {
      type: [0, 4],
      first: [4, 1],
      policy: [5, 8],
      ports: [13, ports],
      tagged: [17 + ports, 1],
      vid: [18 + ports, 12],
      pcp: [31 + ports, 3],
      // A field of more than 32 bits has its low word on top.
      destinationHigh: [34 + ports, 16],
      destinationLow: [50 + ports, 32],
      sourceHigh: [82 + ports, 16],
      sourceLow: [98 + ports, 32],
      etherType: [130 + ports, 16],
      ipv4: [34 + ports, 1],
      fragment: [35 + ports, 1],
      destinationIp: [47 + ports, 32],
      sourceIp: [79 + ports, 32],
      tcp: [112 + ports, 1],
      destinationPort: [113 + ports, 16],
      sourcePort: [129 + ports, 16],
      ipProtocol: [112 + ports, 8],
    },
    action: {
      toHost: [1, 1],
      maskMode: [5, 2],
      mirror: [7, 1],
      noLearning: [8, 1],
      police: [9, 1],
      policer: [10, 8],
      ports: [pick(model, 20, 20, 22), model.portCount],
    },
  };
}

function es0Format(model: Model): Format<Es0Key, Es0Action> {
  const port = pick(model, 4, 3, 4);
  return {
    name: "es0",
    halfRows: false,
    actionShift: 0,
    key: { egress: [0, port], ingress: [port, port], vid: [2 * port + 4, 12] },
    action: { outerTag: [0, 2], innerTag: [2, 1], outerTpid: [3, 2], outerVidIsFixed: [5, 1], outerVid: [17, 12] },
  };
}

/** A chip's TCAMs. */
export interface Vcaps {
  readonly is1: Vcap<Is1Key, Is1Action>;
  readonly is2: Vcap<Is2Key, Is2Action>;
  readonly es0: Vcap<Es0Key, Es0Action>;
}

/** The TCAMs of a chip. This touches no register. */
export function vcapsOf(chip: Chip): Vcaps {
  const { model } = chip;
  return {
    is1: new Vcap(chip, is1Format(model)),
    is2: new Vcap(chip, is2Format(model)),
    es0: new Vcap(chip, es0Format(model)),
  };
}
