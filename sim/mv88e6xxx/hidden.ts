/**
 * The undocumented registers that errata use, reached through offset 0x1a of two ports.
 *
 * @module
 */

import { hex } from "../parts/numbers.ts";
import { type Block, Table } from "./registers.ts";

const key = (block: number, port: number, register: number): number => block << 10 | port << 5 | register;

const COPPER_ERRATUM_BLOCK = 0xf;
/** The 88E6341's control over port 5's C_Mode. */
const MODE_CONTROL = key(0x7, 0x15, 0);
const FORCE_MODE = 0x8000;

/** The hidden registers. */
export class Hidden {
  readonly values: Table = new Table(() => 0);

  /** Adds the command register to port 4's block, and the data register to port 5's. */
  attach(commandBlock: Block, dataBlock: Block): void {
    const data = dataBlock.define(0x1a, "hidden_data", { transient: true });
    const fields = { write: 14, block: [13, 10], port: [9, 5], register: [4, 0] } as const;
    commandBlock.command(0x1a, "hidden_command", { fields }, (command) => {
      const index = key(command.get("block"), command.get("port"), command.get("register"));
      const erratum = command.get("block") === COPPER_ERRATUM_BLOCK && command.get("register") === 0;
      if (!erratum && index !== MODE_CONTROL) commandBlock.unimplemented(`hidden register ${hex(index, 4)}`);
      else if (command.is("write")) this.values.put(index, data.value);
      else data.value = this.values.at(index);
    });
  }

  /** Whether the 88E6341 takes port 5's C_Mode from software. */
  get modeForced(): boolean {
    return (this.values.at(MODE_CONTROL) & FORCE_MODE) !== 0;
  }
}
