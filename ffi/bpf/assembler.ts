/**
 * An assembler for eBPF. Pure: calls in, bytes out.
 *
 * @module
 */

/** A register. It is a string so that it cannot be mistaken for an immediate. */
export type Register = "r0" | "r1" | "r2" | "r3" | "r4" | "r5" | "r6" | "r7" | "r8" | "r9" | "r10";

/** A register, or a 32-bit immediate, which 64-bit operations sign-extend. */
export type Operand = Register | number;

/** The width of a memory access, in bytes. */
export type Width = 1 | 2 | 4 | 8;

/** A place to jump to. Make one with `Symbol("its name")`. */
export type Label = symbol;

const Class = { LD: 0x00, LDX: 0x01, ST: 0x02, STX: 0x03, ALU32: 0x04, JMP: 0x05, JMP32: 0x06, ALU64: 0x07 } as const;
const Mode = { IMMEDIATE: 0x00, MEMORY: 0x60, ATOMIC: 0xc0 } as const;
const WIDTHS = { 1: 0x10, 2: 0x08, 4: 0x00, 8: 0x18 } as const;
const Special = { TO_BIG_ENDIAN: 0xdc, GOTO: 0x05, CALL: 0x85, EXIT: 0x95 } as const;
const Pseudo = { MAP: 1, MAP_VALUE: 2 } as const;
const FROM_REGISTER = 0x08;
const INSTRUCTION_SIZE = 8;
const LONGEST_JUMP = 0x7fff;

const OPERATIONS = {
  "+=": 0x00,
  "-=": 0x10,
  "*=": 0x20,
  "/=": 0x30,
  "|=": 0x40,
  "&=": 0x50,
  "<<=": 0x60,
  ">>=": 0x70,
  "%=": 0x90,
  "^=": 0xa0,
  "=": 0xb0,
  "s>>=": 0xc0,
} as const;

const CONDITIONS = {
  "==": 0x10,
  ">": 0x20,
  ">=": 0x30,
  "&": 0x40,
  "!=": 0x50,
  "s>": 0x60,
  "s>=": 0x70,
  "<": 0xa0,
  "<=": 0xb0,
  "s<": 0xc0,
  "s<=": 0xd0,
} as const;

/** An arithmetic operation; unsigned unless it starts with `s`. */
export type Operation = keyof typeof OPERATIONS;

/** A comparison; unsigned unless it starts with `s`. `&` holds if any bit is common. */
export type Condition = keyof typeof CONDITIONS;

interface Instruction {
  readonly opcode: number;
  readonly target?: Register;
  readonly source?: number;
  readonly offset?: number | Label;
  readonly immediate?: number;
}

/**
 * Collects a program. A call takes its arguments in r1 to r5, destroys those and returns in r0; r6 to r9 survive it;
 * r10 points past 512 bytes of stack. The kernel refuses a program with an instruction that nothing reaches.
 */
export class Assembler {
  readonly #instructions: Instruction[] = [];
  readonly #labels = new Map<Label, number>();

  /** A 64-bit operation, such as `alu("r1", "+=", 4)` or `alu("r6", "=", "r1")`. */
  alu(target: Register, operation: Operation, operand: Operand): this {
    return this.#withOperand(Class.ALU64 | OPERATIONS[operation], target, operand);
  }

  /** The same on the lower 32 bits, clearing the upper. */
  alu32(target: Register, operation: Operation, operand: Operand): this {
    return this.#withOperand(Class.ALU32 | OPERATIONS[operation], target, operand);
  }

  /** Converts between the host's byte order and the network's, clearing the bits beyond `width`. */
  bigEndian(target: Register, width: 2 | 4 | 8): this {
    return this.#emit({ opcode: Special.TO_BIG_ENDIAN, target, immediate: width * 8 });
  }

  /** `target = *(base + offset)`, zero-extended. */
  load(width: Width, target: Register, base: Register, offset: number): this {
    return this.#emit({ opcode: Class.LDX | Mode.MEMORY | WIDTHS[width], target, source: numberOf(base), offset });
  }

  /** `*(base + offset) = value`. The kernel takes only a register where `base` is the program's context. */
  store(width: Width, base: Register, offset: number, value: Operand): this {
    const opcode = Mode.MEMORY | WIDTHS[width];
    return typeof value === "number"
      ? this.#emit({ opcode: Class.ST | opcode, target: base, offset, immediate: value })
      : this.#emit({ opcode: Class.STX | opcode, target: base, offset, source: numberOf(value) });
  }

  /** `*(base + offset) += value`, atomically. */
  atomicAdd(width: 4 | 8, base: Register, offset: number, value: Register): this {
    const opcode = Class.STX | Mode.ATOMIC | WIDTHS[width];
    return this.#emit({ opcode, target: base, offset, source: numberOf(value) });
  }

  /** Loads a 64-bit constant. */
  constant(target: Register, value: bigint): this {
    return this.#wide(target, 0, Number(BigInt.asIntN(32, value)), Number(BigInt.asIntN(32, value >> 32n)));
  }

  /** Loads a map, by its descriptor, as a helper's argument. */
  map(target: Register, fd: number): this {
    return this.#wide(target, Pseudo.MAP, fd, 0);
  }

  /** Loads a pointer into the value of an array map that has one entry. It needs no lookup and is never null. */
  mapValue(target: Register, fd: number, offset = 0): this {
    return this.#wide(target, Pseudo.MAP_VALUE, fd, offset);
  }

  /** Jumps if a 64-bit comparison holds. */
  jumpIf(left: Register, condition: Condition, right: Operand, label: Label): this {
    return this.#withOperand(Class.JMP | CONDITIONS[condition], left, right, label);
  }

  /** Jumps if a comparison of the lower 32 bits holds. Use it for constants with bit 31 set. */
  jumpIf32(left: Register, condition: Condition, right: Operand, label: Label): this {
    return this.#withOperand(Class.JMP32 | CONDITIONS[condition], left, right, label);
  }

  /** Jumps. */
  jump(label: Label): this {
    return this.#emit({ opcode: Special.GOTO, offset: label });
  }

  /** Puts a label before the next instruction. */
  label(label: Label): this {
    if (this.#labels.has(label)) throw new Error(`Cannot place the label ${label.description} twice`);
    this.#labels.set(label, this.#instructions.length);
    return this;
  }

  /** Calls a helper, after moving any `parameters` to r1, r2 and so on, in that order. */
  call(helper: number, ...parameters: Operand[]): this {
    parameters.forEach((parameter, index) => {
      const register = `r${index + 1}` as Register;
      if (parameter !== register) this.alu(register, "=", parameter);
    });
    return this.#emit({ opcode: Special.CALL, immediate: helper });
  }

  /** Returns `value`. */
  exit(value: Operand = "r0"): this {
    if (value !== "r0") this.alu("r0", "=", value);
    return this.#emit({ opcode: Special.EXIT });
  }

  /** The program as the kernel takes it. */
  assemble(): Uint8Array {
    const view = new DataView(new ArrayBuffer(this.#instructions.length * INSTRUCTION_SIZE));
    this.#instructions.forEach(({ opcode, target = "r0", source = 0, offset = 0, immediate = 0 }, index) => {
      const at = index * INSTRUCTION_SIZE;
      view.setUint8(at, opcode);
      view.setUint8(at + 1, source << 4 | numberOf(target));
      view.setInt16(at + 2, typeof offset === "number" ? offset : this.#distance(index, offset), true);
      view.setInt32(at + 4, immediate, true);
    });
    return new Uint8Array(view.buffer);
  }

  #distance(from: number, label: Label): number {
    const to = this.#labels.get(label);
    if (to === undefined) throw new Error(`Cannot jump to the label ${label.description}: it was never placed`);
    if (Math.abs(to - from) > LONGEST_JUMP) throw new RangeError(`Cannot jump as far as ${label.description}`);
    return to - from - 1;
  }

  #withOperand(opcode: number, target: Register, operand: Operand, offset?: Label): this {
    return typeof operand === "number"
      ? this.#emit({ opcode, target, offset, immediate: operand })
      : this.#emit({ opcode: opcode | FROM_REGISTER, target, offset, source: numberOf(operand) });
  }

  #wide(target: Register, source: number, low: number, high: number): this {
    this.#emit({ opcode: Class.LD | Mode.IMMEDIATE | WIDTHS[8], target, source, immediate: low });
    return this.#emit({ opcode: 0, immediate: high });
  }

  #emit(instruction: Instruction): this {
    this.#instructions.push(instruction);
    return this;
  }
}

function numberOf(register: Register): number {
  return Number(register.slice(1));
}
