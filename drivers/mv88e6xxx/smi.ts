/**
 * The management interface: how a device address and a register become MDIO accesses.
 *
 * @module
 */
import type { Clock, MdioBus } from "../../core/driver/bus.ts";
import type { BusAccess } from "../../core/driver/driver.ts";
import { NO_ANSWER } from "../phy/mii.ts";
import { RegisterBlock } from "../register.ts";
import { MdioOperation, SMI } from "./registers.ts";

/** An access to one of the chip's internal devices. */
export interface DeviceAccess {
  readonly write: boolean;
  readonly device: number;
  readonly register: number;
  readonly value: number;
}

/** A chip's 32 internal devices of 32 registers each. */
export interface Smi {
  read(device: number, register: number): number;
  write(device: number, register: number, value: number): void;
  /** Waits for an access that was cut short, by a bus error or by the death of an earlier daemon. */
  settle(): void;
  /** Follows the bus, one access after the other, and returns each device access as it completes. */
  follow(access: BusAccess & { kind: "mdio" }): DeviceAccess | undefined;
}

/** The way over the chip's MDIO bus. */
export interface BusSmi extends Smi {
  /** Whether anything is there, by a register that never reads as all ones. It waits for no busy bit. */
  answers(device: number, register: number): boolean;
}

/** Single-chip mode: the devices are on the bus itself, from address `base` up. */
export function directSmi(mdio: MdioBus, base: number): BusSmi {
  return {
    read: (device: number, register: number): number => mdio.read(base + device, register),
    write: (device: number, register: number, value: number): void => mdio.write(base + device, register, value),
    settle(): void {},
    answers: (device: number, register: number): boolean => mdio.read(base + device, register) !== NO_ANSWER,
    follow: (access): DeviceAccess => ({ ...access, device: access.address - base }),
  };
}

/** Multi-chip mode: a command and a data register at one address. */
export function indirectSmi(mdio: MdioBus, address: number, owner: string, clock: Clock): BusSmi {
  const block = new RegisterBlock("smi", SMI, {
    owner,
    width: 16,
    clock,
    read: (offset: number): number => mdio.read(address, offset),
    write: (offset: number, value: number): void => mdio.write(address, offset, value),
  });
  const settle = (): void => void block.wait(SMI.command, { busy: false });
  const run = (operation: number, device: number, register: number): void => {
    block.write(SMI.command, { busy: true, clause22: true, operation, address: device, register });
    settle();
  };
  const last = { command: SMI.command.decode(0), data: 0 };
  return {
    read(device: number, register: number): number {
      run(MdioOperation.read22, device, register);
      return block.read(SMI.data).value;
    },
    write(device: number, register: number, value: number): void {
      block.write(SMI.data, { value });
      run(MdioOperation.write, device, register);
    },
    settle,
    answers: (): boolean => mdio.read(address, SMI.command.offset) !== NO_ANSWER,
    follow(access): DeviceAccess | undefined {
      if (access.address !== address) return undefined;
      const isData = access.register === SMI.data.offset;
      if (isData) last.data = access.value;
      else if (access.write) last.command = SMI.command.decode(access.value);
      const completes = access.write ? !isData && last.command.operation === MdioOperation.write : isData;
      if (!completes) return undefined;
      return { write: access.write, device: last.command.address, register: last.command.register, value: last.data };
    },
  };
}
