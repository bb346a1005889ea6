/**
 * An MDIO master behind a command and a data register. Multi-chip addressing is one, and Global 2's way to the PHYs
 * another.
 *
 * @module
 */

import type { MdioBus } from "../../core/driver/bus.ts";
import { NO_ANSWER } from "../parts/mdio.ts";
import { Unit } from "../parts/unit.ts";
import type { Block } from "./registers.ts";

const Clause22 = { write: 1, read: 2 } as const;
const Clause45 = { address: 0, write: 1, readAndAdvance: 2, read: 3 } as const;

/** Adds the pair of registers. `busOf` takes the command's function field, and gives nothing where no wire leads. */
export function defineSmiMaster(
  block: Block,
  offset: number,
  name: string,
  busOf: (selector: number) => Omit<MdioBus, "name"> | undefined,
  accessMs = 0,
): void {
  const unit = new Unit(block.context);
  const latched = new Map<string, number>();
  const data = block.define(offset + 1, `${name}_data`, { unit, transient: true });
  const fields = { function: [14, 13], clause22: 12, op: [11, 10], address: [9, 5], register: [4, 0] } as const;
  block.command(offset, `${name}_command`, { unit, fields, duration: () => accessMs }, (command) => {
    const bus = busOf(command.get("function"));
    const op = command.get("op");
    const address = command.get("address");
    if (command.is("clause22")) {
      if (op === Clause22.read) data.value = bus?.read(address, command.get("register")) ?? NO_ANSWER;
      else if (op === Clause22.write) bus?.write(address, command.get("register"), data.value);
      else block.violation(`${name}_command has a clause 22 operation that is neither read nor write`);
      return;
    }
    const device = command.get("register");
    const key = `${command.get("function")} ${address} ${device}`;
    const register = latched.get(key) ?? 0;
    if (op === Clause45.address) latched.set(key, data.value);
    else if (op === Clause45.write) bus?.write45(address, device, register, data.value);
    else data.value = bus?.read45(address, device, register) ?? NO_ANSWER;
    if (op === Clause45.readAndAdvance) latched.set(key, register + 1 & 0xffff);
  });
}
