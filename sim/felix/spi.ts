/**
 * The VSC7512's serial interface. A message is a write bit and a word address in three bytes, then for a read some
 * padding, then the word.
 *
 * @module
 */

import { DEFAULT_SPI_HZ } from "../model.ts";
import { GCB, ORG } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

const HEADER = 3;
const WORD = 4;
const WRITE = 0x80;
const WORD_ADDRESS = 0x3fffff;
const SERIAL_INTERFACE = 2;
/** A register takes a microsecond to read. The padding and half a clock must cover it. */
const ACCESS_SECONDS = 1e-6;

/** Gives the interface's status register its behaviour, and returns the function that runs one message. */
export function serialInterface(file: RegisterFile): (message: Uint8Array) => Uint8Array {
  const { bus } = file.context.switch;
  const hz = (bus?.kind === "spi" ? bus.speedHz : undefined) ?? DEFAULT_SPI_HZ;
  const resetRegister = typeof GCB.soft_rst.at === "function" && GCB.soft_rst.at(file.chip);
  file.on(ORG.if_cfgstat, { read: () => file.set(ORG.if_cfgstat, { interface: SERIAL_INTERFACE }) });

  return (message) => {
    const reply = new Uint8Array(message.length);
    const address = WORD * ((message[0] << 16 | message[1] << 8 | message[2]) & WORD_ADDRESS);
    const littleEndian = !file.is(ORG.if_ctrl, "bigEndian");
    if (message[0] & WRITE) {
      const view = new DataView(message.buffer, message.byteOffset, message.length);
      if (message.length === HEADER + WORD) file.write(address, view.getUint32(HEADER, littleEndian));
      else file.unimplemented("SPI writes of other than one word");
      return reply;
    }
    const padding = file.get(ORG.if_cfgstat, "padding");
    const tooFast = (8 * padding + 0.5) / hz < ACCESS_SECONDS;
    const start = HEADER + padding;
    if (tooFast) file.set(ORG.if_cfgstat, { tooFast });
    // Linux polls for the end of a reset with the padding that the reset has cleared, and real chips put up with it.
    if ((tooFast || message.length !== start + WORD) && address !== resetRegister) {
      file.violation("an SPI read's padding is too short for the clock, or not what if_cfgstat says");
    }
    if (message.length >= start + WORD) new DataView(reply.buffer).setUint32(start, file.read(address), littleEndian);
    return reply;
  };
}
