import type { MdioBus } from "../../core/driver/bus.ts";

const CLAUSE_45 = 0x8000;
const ADDRESS_SHIFT = 5;

function clause45(address: number, device: number): number {
  return CLAUSE_45 | address << ADDRESS_SHIFT | device;
}

/** What the kernel's two ways to an MDIO bus share: one 16-bit number names a device of either clause. */
export abstract class KernelMdioBus implements MdioBus {
  constructor(readonly name: string) {}

  protected abstract readRegister(device: number, register: number): number;
  protected abstract writeRegister(device: number, register: number, value: number): void;

  read(address: number, register: number): number {
    return this.readRegister(address, register);
  }

  write(address: number, register: number, value: number): void {
    this.writeRegister(address, register, value);
  }

  read45(address: number, device: number, register: number): number {
    return this.readRegister(clause45(address, device), register);
  }

  write45(address: number, device: number, register: number, value: number): void {
    this.writeRegister(clause45(address, device), register, value);
  }
}
