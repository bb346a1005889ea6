/**
 * A VSC9959 on the guest's PCI bus. QEMU's `x-pci-proxy-dev` hands every access to the function over a socket, and this
 * passes those of its registers on to the sim. It raises no interrupts.
 *
 * @module
 */

import type { RegisterWindow } from "../../../core/driver/bus.ts";
import type { Switch } from "../../../core/types/topology.ts";
import type { SimHandle } from "../../../sim/board/handle.ts";

/** Where the function is on bus 0. */
export const PCI_SLOT = 0x10;
/** Its name in the guest's sysfs. */
export const PCI_DEVICE = `0000:00:${PCI_SLOT.toString(16)}.0`;

/** A message is a command and a length, of eight bytes each, and then that much data. */
const HEADER_BYTES = 16;
const MAX_MESSAGE_BYTES = 256;
const Command = { reply: 1, writeConfig: 2, readConfig: 3, writeBar: 4, readBar: 5, reset: 7 } as const;
const Config = { ids: 0x00, command: 0x04, class: 0x08, bars: 0x10, interruptLine: 0x3c, interruptPin: 0x3d } as const;
const CONFIG_BYTES = 256;
const IDS = 0xeef0_1957;
const OTHER_NETWORK_CLASS = 0x0208_0001;
/** The sizes of its BARs, by number. */
const BARS = new Map([[0, 0x20000], [4, 0x400000]]);

/** The function's configuration space, in which only some bits can be written. */
class ConfigSpace {
  readonly #bytes = new DataView(new ArrayBuffer(CONFIG_BYTES));
  readonly #writable = new DataView(new ArrayBuffer(CONFIG_BYTES));

  constructor() {
    this.#bytes.setUint32(Config.ids, IDS, true);
    this.#bytes.setUint32(Config.class, OTHER_NETWORK_CLASS, true);
    this.#bytes.setUint8(Config.interruptPin, 1);
    this.#writable.setUint16(Config.command, 0xffff, true);
    this.#writable.setUint8(Config.interruptLine, 0xff);
    for (const [bar, size] of BARS) this.#writable.setUint32(Config.bars + 4 * bar, -size, true);
  }

  read(offset: number, length: number): number {
    let value = 0;
    for (let byte = length - 1; byte >= 0; byte--) value = value * 256 + this.#bytes.getUint8(offset + byte);
    return value;
  }

  write(offset: number, length: number, value: number): void {
    for (let byte = 0; byte < length; byte++) {
      const mask = this.#writable.getUint8(offset + byte);
      this.#bytes.setUint8(offset + byte, this.#bytes.getUint8(offset + byte) & ~mask | value >> 8 * byte & mask);
    }
  }

  /** The BAR that holds an address, and the offset in it. */
  locate(address: number): { bar: number; offset: number } {
    for (const [bar, size] of BARS) {
      const offset = address - this.read(Config.bars + 4 * bar, 4);
      if (offset >= 0 && offset < size) return { bar, offset };
    }
    throw new Error(`No BAR of the switch holds 0x${address.toString(16)}`);
  }
}

/** Carries out one message, and returns the reply's value if it wants one. */
function execute(config: ConfigSpace, window: (bar: number) => RegisterWindow, message: DataView): number | undefined {
  const command = message.getUint32(0, true);
  const word = (index: number): number => message.getUint32(HEADER_BYTES + 4 * index, true);
  if (command === Command.readConfig) return config.read(word(0), word(2));
  if (command === Command.writeConfig) config.write(word(0), word(2), word(1));
  else if (command === Command.readBar || command === Command.writeBar) {
    if (word(4) !== 4) throw new Error(`The guest accessed ${word(4)} bytes of a 32-bit register`);
    const { bar, offset } = config.locate(word(0));
    if (command === Command.readBar) return window(bar).read32(offset);
    window(bar).write32(offset, word(2));
  } else if (command !== Command.reset) return undefined;
  return 0;
}

function replyOf(value: number): Uint8Array {
  return new Uint8Array(BigUint64Array.of(BigInt(Command.reply), 8n, BigInt(value)).buffer);
}

/**
 * False once QEMU has ended. It asks for no more than one message holds: a read stops short after a message that carries
 * descriptors, and Deno would take that for an empty socket and wait.
 */
async function fill(connection: Deno.Conn, bytes: Uint8Array): Promise<boolean> {
  for (let filled = 0; filled < bytes.length;) {
    const count = await connection.read(bytes.subarray(filled)).catch(() => null);
    if (count === null) return false;
    filled += count;
  }
  return true;
}

/** Serves the QEMU that connects to a listener, until it ends. */
export async function servePci(listener: Deno.Listener, sim: SimHandle, sw: Switch): Promise<void> {
  const bus = sim.chipBus(sw);
  if (bus.kind !== "mmio") throw new Error(`The ${sw.chip} is not on PCI`);
  const config = new ConfigSpace();
  using connection = await listener.accept();
  const buffer = new Uint8Array(MAX_MESSAGE_BYTES);
  const message = new DataView(buffer.buffer);
  while (await fill(connection, buffer.subarray(0, HEADER_BYTES))) {
    const length = message.getUint32(HEADER_BYTES / 2, true);
    if (!await fill(connection, buffer.subarray(HEADER_BYTES, HEADER_BYTES + length))) return;
    const value = execute(config, bus.window, message);
    if (value !== undefined) await connection.write(replyOf(value)).catch(() => {});
  }
}
