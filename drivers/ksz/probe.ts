/**
 * What `udsa board --probe` learns of a chip: its identifier, and how its MAC ports are strapped.
 *
 * @module
 */
import { systemClock } from "../../core/driver/bus.ts";
import type { ChipProbe, ProbedChip, ProbedPort } from "../api.ts";
import { Block } from "./block.ts";
import { Bus } from "./bus.ts";
import { SPI_MODE } from "./chips.ts";
import { isSerial } from "./detect.ts";
import { identify, readIdentifier } from "./identity.ts";
import { portBase } from "./registers.ts";
import { presentLink, presentMode } from "./xmii.ts";

/** The seven-port chips have the last address alone; straps give a three-port one any of the four. */
const I2C_ADDRESSES = [0x5f, 0x5e, 0x5d, 0x5c];

/** The family's probe. */
export const PROBE: ChipProbe = {
  i2cAddresses: I2C_ADDRESSES,
  spi: { mode: SPI_MODE, speedHz: 1_000_000 },
  identify(chipBus): ProbedChip | undefined {
    if (!isSerial(chipBus)) return undefined;
    const bus = new Bus(chipBus);
    const identity = identify(bus, readIdentifier(bus) ?? 0);
    if (!identity) return undefined;
    const { model, revision } = identity;
    const ports = Array.from({ length: model.portCount }, (_, index): ProbedPort => {
      if (index < model.phys) return { index, role: "user" };
      const block = new Block({ bus, owner: bus.place, clock: systemClock }, `port${index}`, {}, portBase(index));
      const phyMode = presentMode(model, index, block);
      return {
        index,
        role: index === model.phys ? "cpu" : "spare",
        phyMode,
        fixedLink: presentLink(model, phyMode, block),
      };
    });
    return { chip: model.info.name, revision, ports };
  },
};
