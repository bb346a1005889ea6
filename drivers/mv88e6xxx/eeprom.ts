/**
 * The EEPROM, through Global 2: 256 words on the older chips, and up to 64 KiB in bytes on the newer.
 *
 * @module
 */
import type { Eeprom } from "../../core/driver/ethtool_devlink.ts";
import { UdsaError } from "../../core/errors.ts";
import { defineRegisters } from "../register.ts";
import type { Chip } from "./chip.ts";

/** By words, `low` is the address and `operand` the data. By bytes it is the other way round. */
export const EEPROM = defineRegisters({
  eepromCommand: { offset: 0x14, fields: { busy: 15, operation: [14, 12], loading: 11, writable: 10, low: [7, 0] } },
  eepromOperand: { offset: 0x15, fields: { value: [15, 0] } },
});
const Operation = { write: 3, read: 4 } as const;
const SIZES = { words: 512, bytes: 65_536 } as const;

/** The EEPROM of a chip that can have one. */
export class ChipEeprom implements Eeprom {
  readonly size: number;
  readonly wordBytes: number;
  readonly #chip: Chip;
  readonly #byWords: boolean;

  constructor(chip: Chip) {
    this.size = SIZES[chip.model.eeprom!];
    this.#chip = chip;
    this.#byWords = chip.model.eeprom === "words";
    this.wordBytes = this.#byWords ? 2 : 1;
  }

  read(offset: number, length: number): Uint8Array {
    const { global2 } = this.#chip;
    this.#idle();
    return Uint8Array.from({ length }, (_, index) => {
      const at = offset + index;
      if (this.#byWords) return this.#readWord(at >> 1) >> 8 * (at % 2);
      global2.write(EEPROM.eepromOperand, { value: at });
      return this.#run({ operation: Operation.read }).low;
    });
  }

  write(offset: number, bytes: Uint8Array): void {
    const { global2, owner } = this.#chip;
    const { writable } = this.#idle();
    if (!this.#byWords) {
      for (const [index, low] of bytes.entries()) {
        global2.write(EEPROM.eepromOperand, { value: offset + index });
        this.#run({ operation: Operation.write, writable: true, low });
      }
      return;
    }
    if (!writable) throw new UdsaError(`Cannot write the EEPROM of ${owner}: the board protects it`);
    for (let word = offset >> 1; 2 * word < offset + bytes.length; word++) {
      const old = this.#readWord(word);
      const [low = old % 256, high = old >> 8] = [bytes[2 * word - offset], bytes[2 * word + 1 - offset]];
      global2.write(EEPROM.eepromOperand, { value: high << 8 | low });
      this.#run({ operation: Operation.write, low: word });
    }
  }

  #readWord(word: number): number {
    this.#run({ operation: Operation.read, low: word });
    return this.#chip.global2.read(EEPROM.eepromOperand).value;
  }

  #run(command: Parameters<typeof EEPROM.eepromCommand.encode>[0]): Record<"writable" | "low", number> {
    this.#chip.global2.write(EEPROM.eepromCommand, { busy: true, ...command });
    return this.#idle();
  }

  #idle(): Record<"writable" | "low", number> {
    return this.#chip.global2.wait(EEPROM.eepromCommand, { busy: false, loading: false });
  }
}
