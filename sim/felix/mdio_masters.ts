/**
 * The chips' two kinds of MDIO master.
 *
 * @module
 */

import { type MdioWire, NO_ANSWER } from "../parts/mdio.ts";
import { Unit } from "../parts/unit.ts";
import { GCB, IMDIO } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

const Operation = { address: 0, write: 1, read22: 2, readAndAdvance: 2 } as const;
const FAILED = 0b11;
/** A frame at 2.5 MHz, and a little more. */
const FRAME_MS = 0.03;

/** Microsemi's own. `wires` has the bus of each. */
export function attachMiim(file: RegisterFile, wires: readonly MdioWire[]): void {
  const { faults } = file.context;
  const units = wires.map(() => new Unit(file.context));
  const latched = new Map<string, number>();
  file.on(GCB.mii_status, {
    read: (master) => {
      const busy = units[master].polled() || faults.stuckBusy;
      return file.set(GCB.mii_status, { busy, pending: faults.stuckBusy }, master);
    },
  });
  file.on(GCB.mii_data, {
    read: (master) => {
      if (units[master].busy) file.violation("gcb.mii_data was read before the busy bit was seen clear");
      return file.word(GCB.mii_data, master);
    },
  });
  file.on(GCB.mii_cmd, {
    write: (master) => {
      if (!file.is(GCB.mii_cmd, "valid", master) || faults.stuckBusy) return;
      const wire = wires[master];
      const [op, address, register, data] = (["op", "address", "register", "data"] as const)
        .map((field) => file.get(GCB.mii_cmd, field, master));
      const answer = (value: number): void => {
        units[master].start(FRAME_MS);
        file.set(GCB.mii_data, { data: value, failed: wire.at(address) ? 0 : FAILED }, master);
      };
      file.set(GCB.mii_cmd, { valid: false }, master);
      if (file.is(GCB.mii_cfg, "clause22", master)) {
        if (op === Operation.write) wire.write(address, register, data);
        else if (op === Operation.read22) answer(wire.read(address, register));
        else file.violation("gcb.mii_cmd has a clause 22 operation that is neither read nor write");
        return;
      }
      const key = `${master} ${address} ${register}`;
      const number = latched.get(key) ?? 0;
      if (op === Operation.address) latched.set(key, data);
      else if (op === Operation.write) wire.write45(address, register, number, data);
      else answer(wire.read45(address, register, number));
      if (op === Operation.readAndAdvance) latched.set(key, number + 1 & 0xffff);
    },
  });
}

/** NXP's, through which the VSC9959 reaches its PCSs. */
export function attachEnetcMdio(file: RegisterFile, wire: MdioWire): void {
  const unit = new Unit(file.context);
  const target = (): [
    address: number,
    register: number,
  ] => [file.get(IMDIO.ctl, "address"), file.get(IMDIO.ctl, "register")];
  const check = (): void => {
    if (unit.busy) file.violation("imdio was used before the busy bit was seen clear");
  };
  file.on(IMDIO.cfg, {
    read: () => {
      return file.set(IMDIO.cfg, { busy: unit.polled() || file.context.faults.stuckBusy });
    },
  });
  file.on(IMDIO.ctl, {
    write: () => {
      check();
      if (!file.is(IMDIO.ctl, "read")) return;
      unit.start(FRAME_MS);
      const value = file.is(IMDIO.cfg, "clause45")
        ? wire.read45(...target(), file.word(IMDIO.addr))
        : wire.read(...target());
      file.put(IMDIO.data, value);
      file.set(IMDIO.cfg, { failed: value === NO_ANSWER });
    },
  });
  file.on(IMDIO.data, {
    read: () => {
      check();
      return file.word(IMDIO.data);
    },
    write: () => {
      check();
      unit.start(FRAME_MS);
      const value = file.word(IMDIO.data) & 0xffff;
      if (file.is(IMDIO.cfg, "clause45")) wire.write45(...target(), file.word(IMDIO.addr), value);
      else wire.write(...target(), value);
    },
  });
}
