/**
 * The commands in Global 2 that reach the configuration EEPROM. It starts blank, and its contents have no effect.
 *
 * @module
 */

import { Unit } from "../parts/unit.ts";
import type { Block, Table } from "./registers.ts";

const Operation = { none: 0, write: 3, read: 4, reload: 6 } as const;

const WRITE_MS = 1;

/** Adds the registers. The 16-bit interface has the address in the command; the 8-bit one has the data there. */
export function defineEeprom(block: Block, width: 8 | 16, contents: Table, loading: () => boolean): void {
  const unit = new Unit(block.context);
  const second = block.define(0x15, width === 16 ? "eeprom_data" : "eeprom_address", { unit, transient: true });
  block.command(0x14, "eeprom_command", {
    unit,
    fields: { op: [14, 12], running: 11, writeEnable: 10, low: [7, 0] },
    duration: (command) => command.get("op") === Operation.write ? WRITE_MS : 0,
    refresh: (command) => {
      command.set("running", loading());
      // On the older chips this bit shows a pin.
      if (width === 16) command.set("writeEnable", true);
    },
  }, (command) => {
    const op = command.get("op");
    if (op === Operation.read) {
      if (width === 16) second.value = contents.at(command.get("low"));
      else command.set("low", contents.at(second.value));
    } else if (op === Operation.write) {
      if (width === 16) contents.put(command.get("low"), second.value);
      else if (command.is("writeEnable")) contents.put(second.value, command.get("low"));
      else block.violation("an EEPROM write without its enable bit");
    } else if (op !== Operation.none && op !== Operation.reload) block.unimplemented(`EEPROM operation ${op}`);
  });
}
