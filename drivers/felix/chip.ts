/**
 * One chip's registers, and what every part of the driver needs to know of its board.
 *
 * @module
 */
import type { DriverContext, RegisterAccess } from "../../core/driver/driver.ts";
import type { Ports } from "../../core/types/chip_state.ts";
import { type FieldValues, type Register, registerAccess, RegisterBlock } from "../register.ts";
import type { Bus } from "./bus.ts";
import type { Model } from "./chips.ts";
import { portGroups, type PortRegisters, portRegisters, type SwitchRegisters, switchRegisters } from "./registers.ts";

/** A port's registers with the block that reaches them. */
export interface PortBlock {
  readonly block: RegisterBlock;
  readonly regs: PortRegisters;
}

/** A chip that answered. */
export class Chip {
  readonly regs: SwitchRegisters;
  /** Offsets are absolute, so this reaches any register. */
  readonly block: RegisterBlock;
  /** With the CPU port module last. */
  readonly ports: readonly PortBlock[];
  readonly groups: readonly Register<"ports">[];
  readonly cpuPorts: Ports;
  readonly userPorts: Ports;
  readonly #written = new Map<number, number>();

  constructor(readonly model: Model, readonly bus: Bus, readonly context: DriverContext) {
    this.regs = switchRegisters(model);
    this.groups = portGroups(model);
    const groups = Object.fromEntries(this.groups.map((group) => [group.name, group]));
    this.block = new RegisterBlock("switch", { ...this.regs, ...groups }, bus);
    this.ports = Array.from({ length: model.portCount + 1 }, (_, port) => {
      const regs = portRegisters(model, port);
      return { regs, block: new RegisterBlock(`port${port}`, regs, bus) };
    });
    const inRole = (role: string): Ports =>
      context.switch.ports.filter((port) => port.role === role).map(({ index }) => index);
    this.cpuPorts = inRole("cpu");
    this.userPorts = inRole("user");
  }

  /** The number of the CPU port module: the queues behind the NPI port and the injection registers. */
  get cpuModule(): number {
    return this.model.portCount;
  }

  /** The mask of all ports but the CPU port module. */
  get allPorts(): number {
    return 2 ** this.model.portCount - 1;
  }

  /** Writes a whole register, unless `set` gave it this value last time. Returns whether it wrote. */
  set<Field extends string>(register: Register<Field>, values: FieldValues<NoInfer<Field>>): boolean {
    const value = register.encode(values);
    if (this.#written.get(register.offset) === value) return false;
    this.bus.write(register.offset, value);
    this.#written.set(register.offset, value);
    return true;
  }

  /** Makes `set` assume nothing of what the chip holds. */
  forget(): void {
    this.#written.clear();
  }

  /** A number of buffer cells or frames as a watermark. */
  watermark(count: number): number {
    const coarse = 2 ** this.model.watermarkBit;
    return count < coarse ? Math.floor(count) : coarse | Math.min(count >> 4, coarse - 1);
  }

  /** The registers by name. */
  access(): RegisterAccess {
    const blocks = [this.block, ...this.ports.slice(0, this.cpuModule).map(({ block }) => block)];
    return registerAccess(blocks, (access) => {
      const decoded = this.bus.decode(access);
      if (!decoded) return undefined;
      const owner = blocks.find(({ table }) => Object.values(table).some(({ offset }) => offset === decoded.offset));
      return (owner ?? this.block).describe(decoded.write, decoded.offset, decoded.value);
    });
  }
}
