import type { ChipParameter } from "../../core/driver/ethtool_devlink.ts";
import type { Chip } from "./chip.ts";
import { GLOBAL1 } from "./registers.ts";

/** Which function spreads addresses over the table. Entries made under another are lost, so a change takes a reset. */
export class AddressHash implements ChipParameter {
  readonly name = "address-hash";
  readonly min = 0;
  readonly max = 3;
  readonly #chip: Chip;
  #wanted?: number;

  constructor(chip: Chip) {
    this.#chip = chip;
  }

  read(): number {
    return this.#chip.global1.read(GLOBAL1.atuControl).hash;
  }

  want(value: number): void {
    this.#wanted = value;
  }

  /** Whether the chip has another than the wanted one. */
  differs(): boolean {
    return this.#wanted !== undefined && this.#wanted !== this.read();
  }

  /** Call before the table is cleared. */
  apply(): void {
    if (this.#wanted !== undefined) this.#chip.global1.modify(GLOBAL1.atuControl, { hash: this.#wanted });
  }
}
