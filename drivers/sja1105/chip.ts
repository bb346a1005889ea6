/**
 * One chip on its bus: who it is, the upload of a static configuration, and the windows to its live tables.
 *
 * @module
 */
import type { BusAccess, DriverContext } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import { hex } from "../../core/hex.ts";
import { defineRegisters, type Register, type RegisterBlock } from "../register.ts";
import { waitUntil } from "../wait.ts";
import { Bus, parseAccess } from "./bus.ts";
import { CHIPS, type Part } from "./chips.ts";
import type { Generation, LiveTable } from "./generations.ts";
import type { Entry } from "./layout.ts";
import { packConfig, problemsOf, type StaticConfig } from "./static_config.ts";

const DEVICE_ID = 0;
const CONFIG_AREA = 0x20000;
const UPLOAD_ATTEMPTS = 10;
const COMMAND_TIMEOUT_MS = 100;
/** Long enough for a frame to end at 10 Mbit/s, and for the chip to come out of a reset. */
const SETTLE_MS = 2;

const SJA1110_CLOCKS = defineRegisters({
  microcontroller: { offset: 0x1c641c, fields: { source: [27, 24], autoblock: 11, powerDown: 0 } },
  watchdog: { offset: 0x1c641d, fields: { source: [27, 24], autoblock: 11, powerDown: 0 } },
});

interface GlobalRegisters extends Record<string, Register> {
  readonly status: Register<"configured" | "tableCrcError" | "wrongDevice" | "globalCrcError">;
  readonly portControl: Register<"inhibited">;
  readonly reset: Register<"reset">;
  readonly product: Register<"part" | "version">;
}

function globalRegisters({ partNumber, portControl, portCount, reset }: Generation): GlobalRegisters {
  return defineRegisters({
    deviceId: { offset: DEVICE_ID, fields: {} },
    status: { offset: 1, fields: { configured: 31, tableCrcError: 30, wrongDevice: 29, globalCrcError: 28 } },
    portControl: { offset: portControl, fields: { inhibited: [portCount - 1, 0] } },
    reset: { offset: reset.address, readClears: true, fields: { reset: reset.bit } },
    product: { offset: partNumber, fields: { part: [19, 4], version: [3, 0] } },
  });
}

function identify(bus: Bus, { switch: sw, resetLine, warn }: DriverContext): Part {
  const candidates = (id: number): Part[] => CHIPS.filter(({ deviceId }) => deviceId === id);
  let [id] = bus.read(DEVICE_ID);
  if (candidates(id).length === 0 && resetLine) {
    resetLine.set(false);
    bus.clock.sleep(SETTLE_MS);
    [id] = bus.read(DEVICE_ID);
  }
  const failure = `Cannot open ${bus.owner}`;
  if (id === 0 || id === 0xffffffff) {
    throw new UdsaError(`${failure}: nothing answers, as the device id reads ${hex(id, 32)}; check the SPI mode`);
  }
  const [similar] = candidates(id);
  if (!similar) throw new UdsaError(`${failure}: its device id ${hex(id, 32)} is of no SJA1105 or SJA1110`);
  const { product } = globalRegisters(similar.generation);
  const { part: number } = product.decode(bus.read(product.offset)[0]);
  const part = candidates(id).find(({ partNumber }) => partNumber === number);
  if (!part) throw new UdsaError(`${failure}: its part number ${hex(number, 16)} is not known`);
  if (part.name === sw.chip) return part;
  // Device trees often name a pin-compatible relative, and Linux lets them.
  if (!sw.compatible || part.portCount !== sw.portCount) {
    throw new UdsaError(`${failure}: the board says ${sw.chip}, but it is an ${part.name}`);
  }
  warn(`The device tree calls ${bus.owner} an ${sw.chip}, but it is an ${part.name}`);
  return part;
}

/** A chip that has answered. Making one changes nothing. */
export class Chip {
  readonly bus: Bus;
  readonly part: Part;
  readonly generation: Generation;
  readonly global: RegisterBlock;
  readonly #registers: GlobalRegisters;
  /** The windows whose last command was seen to end. A bus error or a crash may leave one running. */
  readonly #idle = new Set<LiveTable>();

  constructor(readonly context: DriverContext) {
    const { bus, clock, switch: { index, bus: address } } = context;
    if (bus.kind !== "spi") throw new UdsaError(`Cannot open switch ${index}: it must be on an SPI bus`);
    const limit = address?.kind === "spi" ? address.maxMessageBytes : undefined;
    this.bus = new Bus(bus.spi, `switch ${index} on ${bus.spi.name}`, clock, limit);
    this.part = identify(this.bus, context);
    this.generation = this.part.generation;
    this.#registers = globalRegisters(this.generation);
    this.global = this.bus.block("global", this.#registers);
  }

  /** Whether it runs on any static configuration. Without one it passes nothing, and has no live tables. */
  configured(): boolean {
    return this.global.holds(this.#registers.status, { configured: true });
  }

  /** Stops the clocks of an SJA1110's processor, whose firmware would configure the switch as well. */
  stopMicrocontroller(): void {
    if (this.generation.tagger !== "sja1110") return;
    const clocks = this.bus.block("clocks", SJA1110_CLOCKS);
    clocks.write(SJA1110_CLOCKS.watchdog, { source: 5, powerDown: true });
    clocks.write(SJA1110_CLOCKS.microcontroller, { source: 3, powerDown: true });
  }

  /** Keeps a port from sending, or lets it. */
  inhibit(port: number, on: boolean): void {
    const { portControl } = this.#registers;
    const { inhibited } = this.global.read(portControl);
    this.global.write(portControl, { inhibited: on ? inhibited | 1 << port : inhibited & ~(1 << port) });
  }

  /** Resets the switch and loads a configuration. What it had learned and counted is lost, as are an SJA1105's clocks. */
  upload(config: StaticConfig): void {
    const failure = `Cannot configure ${this.bus.owner}`;
    const [problem] = problemsOf(config);
    if (problem) throw new UdsaError(`${failure}: ${problem}`);
    const words = packConfig(config);
    const { portControl, reset, status } = this.#registers;
    // A frame that the reset cut off would look like jabber to the PHY.
    this.global.write(portControl, { inhibited: 2 ** this.generation.portCount - 1 });
    this.bus.clock.sleep(SETTLE_MS);
    for (let attempt = 1;; attempt++) {
      this.global.write(reset, { reset: true });
      this.bus.clock.sleep(SETTLE_MS);
      this.bus.write(CONFIG_AREA, words);
      const { configured, ...errors } = this.global.read(status);
      const raised = Object.entries(errors).filter(([, value]) => value).map(([name]) => name);
      if (configured && raised.length === 0) return;
      if (attempt < UPLOAD_ATTEMPTS) continue;
      const reason = raised.length > 0 ? `global.status has ${raised.join(" and ")}` : "it names no reason";
      throw new UdsaError(`${failure}: it refused the static configuration ${attempt} times, and ${reason}`);
    }
  }

  /** Runs a command in a table's window, and returns what the window then holds. */
  command(table: LiveTable, fields: Entry): Entry {
    const { address, layout } = this.generation.windows[table];
    if (!this.#idle.delete(table)) this.#awaitIdle(table, this.bus.read(address, layout.words));
    const result = this.#awaitIdle(table, this.bus.exchange(address, layout.pack({ ...fields, valid: 1 })));
    this.#idle.add(table);
    if (fields.write && result.errors) {
      throw new UdsaError(`Cannot write the ${table} table of ${this.bus.owner}: the chip refused the entry`);
    }
    return result;
  }

  /** Names an access to one of these blocks, a window or the configuration area. */
  describe(blocks: readonly RegisterBlock[], access: BusAccess): string | undefined {
    if (access.kind !== "spi") return undefined;
    const { write, address, words } = parseAccess(access.sent, access.received);
    const block = blocks.find(({ table }) => Object.values(table).some(({ offset }) => offset === address));
    if (block) return block.describe(write, address, words[0]);
    if (write && address >= CONFIG_AREA && address < 2 * CONFIG_AREA) {
      return `static configuration <- ${words.length} words at ${address - CONFIG_AREA}`;
    }
    const [name, window] = Object.entries(this.generation.windows).find(([, at]) => at.address === address) ?? [];
    if (!window) return undefined;
    const fields = Object.entries(window.layout.unpack(words)).filter(([, value]) => value !== 0);
    const shown = fields.map(([field, value]) => `${field}=${value > 9 ? hex(value, 4) : value}`);
    return [name, write ? "<-" : "->", ...shown].join(" ");
  }

  /** `words` are what the window held when it was last read. */
  #awaitIdle(table: LiveTable, words: readonly number[]): Entry {
    const { address, layout } = this.generation.windows[table];
    let result = layout.unpack(words);
    const done = (): boolean => {
      if (result.valid) result = layout.unpack(this.bus.read(address, layout.words));
      return !result.valid;
    };
    const failure = (): string => `Timed out waiting for the ${table} table of ${this.bus.owner}: it is still busy`;
    waitUntil(this.bus.clock, COMMAND_TIMEOUT_MS, done, failure);
    return result;
  }
}
