/**
 * A driver for an imaginary switch with four ports, each a block of registers at an MDIO address of its own.
 *
 * @module
 */
import {
  type ChipInfo,
  defineRegisters,
  type Driver,
  type DriverContext,
  LINK_DOWN,
  NO_OFFLOADS,
  portMask,
  registerAccess,
  RegisterBlock,
  type SwitchDriver,
  UdsaError,
} from "@udsa/udsa";

const PRODUCT_ID = 0xac4;
const CHIP: ChipInfo = { name: "acme4", portCount: 4, bus: "mdio", taggers: ["acme"] };

const PORT = defineRegisters({
  status: { offset: 0, fields: { id: [15, 4], link: 0 } },
  control: { offset: 1, fields: { forwardTo: [7, 4], enable: 0 } },
});

/** Standalone ports need no more than this. Bridges over them work too, in software. */
export const acmeDriver: Driver = { name: "acme", chips: [CHIP], open };

function open({ bus, clock, switch: sw }: DriverContext): SwitchDriver {
  if (bus.kind !== "mdio") throw new UdsaError(`Cannot open switch ${sw.index}: it must be on an MDIO bus`);
  const ports = Array.from({ length: sw.portCount }, (_, port) =>
    new RegisterBlock(`port${port}`, PORT, {
      owner: `switch ${sw.index}`,
      width: 16,
      clock,
      read: (offset) => bus.mdio.read(bus.address + port, offset),
      write: (offset, value) => bus.mdio.write(bus.address + port, offset, value),
    }));
  if (ports[0].read(PORT.status).id !== PRODUCT_ID) {
    throw new UdsaError(`Cannot open switch ${sw.index}: it is no acme4`);
  }
  return {
    chip: CHIP,
    registers: registerAccess(ports),
    capabilities: () => NO_OFFLOADS,
    reset: () => ports.forEach((port) => port.write(PORT.control, { enable: false })),
    setPort(port, { enabled, stp, forwardTo }): void {
      ports[port].modify(PORT.control, { forwardTo: portMask(forwardTo), enable: enabled && stp !== "disabled" });
    },
    pollLink: (port) => ports[port].read(PORT.status).link ? { up: true, speed: 1000, fullDuplex: true } : LINK_DOWN,
  };
}
