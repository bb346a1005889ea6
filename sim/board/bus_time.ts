/**
 * How long a real bus takes over an access.
 *
 * @module
 */

import { DEFAULT_SPI_HZ } from "../model.ts";
import { MAX_I2C_BYTES, Op, type Request } from "../server/protocol.ts";
import type { SimLayout } from "./layout.ts";

/** The fastest management clock that IEEE 802.3 promises. */
export const DEFAULT_MDIO_HZ = 2_500_000;
/** With its preamble. */
const MDIO_FRAME_BITS = 64;
/** An allowance for the controller's set-up and the chip select, which board files do not state. */
const SPI_MESSAGE_MS = 0.01;
/** Ocelot's registers take up to a microsecond. */
const MMIO_MS = 0.001;
/** A byte and its acknowledgement, at the 100 kHz that every SFP module takes. */
const I2C_BYTE_MS = 0.09;

/** The milliseconds for which a request would hold its bus; 0 if it is no bus access. */
export function busTime(
  { chips }: SimLayout,
  { op, target = 0, value = 0, payload }: Request,
  mdioHz = DEFAULT_MDIO_HZ,
): number {
  const frame = 1000 * MDIO_FRAME_BITS / mdioHz;
  switch (op) {
    case Op.mdioRead:
    case Op.mdioWrite:
      return frame;
    case Op.mdioRead45:
    case Op.mdioWrite45:
      // The register's number goes in a frame of its own.
      return 2 * frame;
    case Op.spiTransfer: {
      const bus = chips[target]?.bus;
      const speedHz = (bus?.kind === "spi" ? bus.speedHz : undefined) ?? DEFAULT_SPI_HZ;
      return SPI_MESSAGE_MS + 1000 * 8 * (payload?.length ?? 0) / speedHz;
    }
    case Op.mmioRead:
    case Op.mmioWrite:
      return MMIO_MS;
    case Op.i2cTransfer:
      // The address goes before each direction.
      return I2C_BYTE_MS * (2 + (payload?.length ?? 0) + Math.min(value, MAX_I2C_BYTES));
    default:
      return 0;
  }
}
