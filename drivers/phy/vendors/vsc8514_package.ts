/**
 * What the four PHYs of a VSC8514 share, which is reached through the first: a processor, and the registers of the
 * SerDes and its clock.
 *
 * @module
 */
import { defineRegisters, type RegisterBlock } from "../../register.ts";
import type { Steps } from "../../steps.ts";
import { type PhyDevice, PhyError } from "../device.ts";

/** The pages. */
export const Page = { extended: 1, serdes: 4, general: 0x10, test: 0x2a30, tokenRing: 0x52b5 } as const;
/** For `PhyHooks.paging`. */
export const PAGING = { register: 31, pages: Object.values(Page) };

/** The registers of the general page. */
export const GENERAL = defineRegisters({
  processor: { offset: 0, fields: { run: 15, fromRom: 14, clock: 4, coreClock: 3 } },
  trap0: { offset: 3, fields: { address: [15, 0] } },
  patch0: { offset: 4, fields: { address: [15, 0] } },
  trap3: { offset: 9, fields: { address: [15, 0] } },
  patch3: { offset: 10, fields: { address: [15, 0] } },
  patches: { offset: 12, fields: { enable3: 11, enable0: 8 } },
  coma: { offset: 14, fields: { input: 13, level: 12 } },
  command: { offset: 18, fields: { busy: 15, failed: 14, code: [13, 0] } },
  mac: { offset: 19, fields: { mode: [15, 14] } },
});
const SERDES_WINDOW = defineRegisters({
  low: { offset: 17, fields: { value: [15, 0] } },
  high: { offset: 18, fields: { value: [15, 0] } },
  command: { offset: 19, fields: { done: 15, read: 14, targetLow: [13, 12], register: [11, 0] } },
  target: { offset: 20, fields: { high: [3, 0] } },
});

/** The processor's commands. */
export const Command = { none: 0x0f, qsgmii: 0xe0 } as const;
/** The SerDes and its clock each take their settings over a bus of their own, with this command register. */
export const Macro = { clock: 0x11, serdes: 0x3f } as const;

const MACRO_TARGET = { high: 1, low: 3 };
const MacroCommand = { commit: 2 ** 31, fetch: 2 ** 30, first: 1 } as const;
/** A place in the ROM at which the processor is caught in a loop, so that it is not stopped in mid-access. */
const PARKING_ADDRESS = 0x5b;
const TIMEOUT_MS = 500;

/** Runs accesses on a page. */
export function onPage<Result>(phy: PhyDevice, page: number, accesses: (block: RegisterBlock) => Result): Result {
  return phy.onPage(PAGING.register, page, accesses);
}

/** One package. */
export class Package {
  constructor(readonly first: PhyDevice) {}

  /** Runs accesses on the general page. */
  general<Result>(accesses: (block: RegisterBlock) => Result): Result {
    return onPage(this.first, Page.general, accesses);
  }

  /** Has the processor carry a command out. */
  *command(code: number): Steps {
    this.general((block) => block.write(GENERAL.command, { busy: true, code }));
    yield* this.first.wait(TIMEOUT_MS, "does not finish a command", () => {
      const { busy, failed } = this.general((block) => block.read(GENERAL.command));
      if (failed) throw new PhyError(`${this.first.name} refuses a command`);
      return !busy;
    });
  }

  /** Lets the processor run from its ROM. */
  startProcessor(): void {
    this.general((block) => {
      const clocked = { fromRom: true, clock: true, coreClock: true };
      block.write(GENERAL.processor, clocked);
      block.write(GENERAL.processor, { ...clocked, run: true });
    });
  }

  /** Holds the processor in reset. */
  *stopProcessor(): Steps {
    yield* this.command(Command.none);
    this.general((block) => {
      block.modify(GENERAL.patches, { enable3: false });
      for (const register of [GENERAL.trap3, GENERAL.patch3]) block.write(register, { address: PARKING_ADDRESS });
      block.modify(GENERAL.patches, { enable3: true });
      block.write(GENERAL.command, { code: Command.none });
      block.modify(GENERAL.processor, { run: false });
      block.write(GENERAL.command, {});
      block.modify(GENERAL.patches, { enable3: false });
    });
  }

  /** Reads a register of the SerDes or its clock, as of the last `fetch`. */
  *read(register: number): Steps<number> {
    yield* this.#access(register);
    const { low, high } = SERDES_WINDOW;
    return onPage(this.first, Page.serdes, (block) => block.read(low).value + block.read(high).value * 2 ** 16);
  }

  /** Writes a register of the SerDes or its clock, for the next `commit`. */
  write(register: number, value: number): Steps {
    return this.#access(register, value >>> 0);
  }

  /** Copies a macro's settings and state into its registers. */
  fetch(macro: number): Steps {
    return this.#transfer(macro, MacroCommand.fetch);
  }

  /** Writes registers, and puts a macro's into force. */
  *commit(macro: number, ...writes: readonly (readonly [register: number, value: number])[]): Steps {
    for (const [register, value] of writes) yield* this.write(register, value);
    yield* this.#transfer(macro, MacroCommand.commit);
  }

  /** Repeats a check that takes steps of its own until it holds. */
  *poll(failure: string, check: () => Steps<boolean>): Steps {
    for (let waited = 0; !(yield* check()); waited++) {
      if (waited >= TIMEOUT_MS) throw new PhyError(`${this.first.name} ${failure}`);
      yield 1;
    }
  }

  /** Whether any of some bits is set in a register. */
  *has(register: number, bits: number): Steps<boolean> {
    return ((yield* this.read(register)) & bits) !== 0;
  }

  *#transfer(macro: number, command: number): Steps {
    yield* this.write(macro, command + MacroCommand.first);
    yield* this.poll("does not reach its SerDes", () => this.#lacks(macro, command));
  }

  *#lacks(register: number, bits: number): Steps<boolean> {
    return !(yield* this.has(register, bits));
  }

  *#access(register: number, value?: number): Steps {
    const { low, high, command, target } = SERDES_WINDOW;
    const inWindow = <Result>(accesses: (block: RegisterBlock) => Result): Result =>
      onPage(this.first, Page.serdes, accesses);
    inWindow((block) => {
      block.write(target, { high: MACRO_TARGET.high });
      if (value !== undefined) {
        block.write(low, { value: value % 2 ** 16 });
        block.write(high, { value: value >>> 16 });
      }
      block.write(command, { done: true, read: value === undefined, targetLow: MACRO_TARGET.low, register });
    });
    yield 0;
    const done = (): boolean => inWindow((block) => block.holds(command, { done: true }));
    yield* this.first.wait(TIMEOUT_MS, "does not reach its SerDes", done);
  }
}
