/**
 * The chip's way out of a hardware reset: it answers nothing at first, and then runs the set-up in its EEPROM, which
 * would overwrite the driver's.
 *
 * @module
 */
import type { ResetLine } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { defineRegisters } from "../register.ts";
import { type Pace, Sequence, STARTING, type Steps, until } from "../steps.ts";
import { WaitTimeoutError } from "../wait.ts";
import type { Chip } from "./chip.ts";
import { BOOT_TIMEOUT_MS, pulse } from "./detect.ts";
import { EEPROM } from "./eeprom.ts";
import { disablePorts } from "./setup.ts";

/** The 88E6250 family shows its loader only in Global 1. */
const LOADER_6250 = defineRegisters({
  status: { offset: 0x00, readClears: true, fields: { loaded: 0 } },
  control: { offset: 0x04, fields: { reload: 9 } },
});

/**
 * Enough for a pulse and a usual EEPROM, since a chip that is left alone may forward between all ports. One that needs
 * longer is tried again at the daemon's next repair.
 */
const REPAIRING: Pace = { sleepMs: 60, totalMs: Infinity };

/** One chip's reset line and EEPROM loader. */
export class HardReset {
  readonly #chip: Chip;
  #pace = STARTING;
  #work: Sequence | undefined;

  constructor(chip: Chip) {
    this.#chip = chip;
  }

  /** Whether a reset or a wait for the loader has yet to end. */
  get busy(): boolean {
    return this.#work !== undefined;
  }

  /** From now on the daemon is running, and must not be kept waiting. */
  hurry(): void {
    this.#pace = REPAIRING;
  }

  /** Returns once the chip may be set up. Throws if that takes too long for now; the next call then waits on. */
  awaitReady(): void {
    this.#run(this.#work ?? new Sequence(this.#awaitLoader(), this.#chip.context.clock));
  }

  /** Pulses the line, and then is as `awaitReady`. */
  pulse(line: ResetLine): void {
    this.#run(new Sequence(this.#pulse(line), this.#chip.context.clock));
  }

  #run(work: Sequence): void {
    this.#work = undefined;
    if (work.advance(this.#pace)) return;
    this.#work = work;
    throw new UdsaError(`Cannot set up ${this.#chip.owner} yet: it is still coming out of a reset`);
  }

  /** A reset in the middle of an EEPROM read leaves the EEPROM confused, and the chip may then boot into a wrong mode. */
  *#pulse(line: ResetLine): Steps {
    const { model, global1 } = this.#chip;
    if (!model.dualChip) yield* this.#awaitLoader();
    else if (this.#chip.answers() && !this.#loaded6250()) {
      // Any read clears the flag, so only another load can tell whether one is running.
      global1.modify(LOADER_6250.control, { reload: true });
      yield* this.#await(() => this.#loaded6250());
    }
    yield* pulse(line);
    yield* model.dualChip ? this.#await(() => this.#loaded6250()) : this.#awaitLoader();
  }

  #loaded6250(): boolean {
    return this.#chip.global1.read(LOADER_6250.status).loaded === 1;
  }

  #awaitLoader(): Steps {
    const { model, global2 } = this.#chip;
    return this.#await(() =>
      !model.eeprom || model.dualChip || global2.holds(EEPROM.eepromCommand, { loading: false })
    );
  }

  /** A chip that never gets there is left to fail at the next access, which names what is wrong. */
  *#await(done: () => boolean): Steps {
    const ready = (): boolean => {
      if (!this.#chip.answers()) return false;
      if (done()) return true;
      // It may be forwarding between all ports meanwhile.
      disablePorts(this.#chip);
      return false;
    };
    try {
      yield* until(this.#chip.context.clock, BOOT_TIMEOUT_MS, ready);
    } catch (error) {
      if (!(error instanceof WaitTimeoutError)) throw error;
    }
  }
}
