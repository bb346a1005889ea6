/**
 * The SJA1110's own PHYs. Their two MDIO buses are ranges of the chip's address space.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import type { PhyLocation } from "../phy/link.ts";
import { PhyId } from "../phy/table.ts";
import { NO_ANSWER } from "../phy/mii.ts";
import { defineRegisters } from "../register.ts";
import type { Bus } from "./bus.ts";
import type { Chip } from "./chip.ts";

const BASE_T1 = 0x1c1000;
const BASE_TX = 0x1c2400;
/** The port of the 100BASE-T1 PHY at address 1. */
const FIRST_T1_PORT = 5;

const Operation = { address45: 0, clause22: 1, data45: 2 } as const;
const { place: T1_PLACE } = defineRegisters({
  place: { offset: 0, fields: { phy: [11, 7], operation: [6, 5], target: [4, 0] } },
});

function baseT1(bus: Bus): MdioBus {
  const at = (phy: number, operation: number, target: number): number =>
    BASE_T1 + T1_PLACE.encode({ phy, operation, target });
  const select = (phy: number, device: number, register: number): number => {
    bus.write(at(phy, Operation.address45, device), [register]);
    return at(phy, Operation.data45, device);
  };
  return {
    name: `the base-t1 bus of ${bus.owner}`,
    read: (phy, register) => bus.read(at(phy, Operation.clause22, register))[0] & NO_ANSWER,
    write: (phy, register, value) => bus.write(at(phy, Operation.clause22, register), [value]),
    read45: (phy, device, register) => bus.read(select(phy, device, register))[0] & NO_ANSWER,
    write45: (phy, device, register, value) => bus.write(select(phy, device, register), [value]),
  };
}

/** It has one PHY, at whatever address. */
function baseTx(bus: Bus): MdioBus {
  const name = `the base-tx bus of ${bus.owner}`;
  const refuse = (): never => {
    throw new UdsaError(`Cannot use clause 45 on ${name}`);
  };
  return {
    name,
    read: (_, register) => bus.read(BASE_TX + register)[0] & NO_ANSWER,
    write: (_, register, value) => bus.write(BASE_TX + register, [value]),
    read45: refuse,
    write45: refuse,
  };
}

/** Opens one of the chip's buses by its name in a board. */
export function ownBus({ bus, part }: Chip, name: string): MdioBus {
  if (name === "base-t1" && part.media[name]) return baseT1(bus);
  if (name === "base-tx" && part.media[name]) return baseTx(bus);
  throw new UdsaError(`Cannot open ${bus.owner}: an ${part.name} has no MDIO bus ${JSON.stringify(name)}`);
}

/** Where a port's own PHY is, and what. */
export function ownPhy(chip: Chip, port: number, medium: "base-t1" | "base-tx"): PhyLocation {
  const clause45 = medium === "base-t1";
  const [address, id] = clause45 ? [port - FIRST_T1_PORT + 1, PhyId.tja1103] : [0, PhyId.sja1110BaseTx];
  return { mdio: ownBus(chip, medium), address, clause45, id };
}
