/**
 * Listens on a model's bus, so that a test can hold a driver's writes against the addresses, values and order of Linux's
 * driver. It takes nothing from our drivers' register tables. It serves where a model has nothing to show: analogue
 * settings, errata, and registers whose value after a reset is not published.
 *
 * @module
 */
import assert from "node:assert/strict";
import { Op } from "../../../sim/server/protocol.ts";
import { ManagedBench } from "../management/bench.ts";

/** An address, or for MDIO what `smi` or `mmd` gives. */
export type Place = number | string;
/** A register, a value, and the bits that count if not all do. */
export type Setting = readonly [at: Place, value: number, mask?: number];

const hex = (value: Place) => typeof value === "number" ? `0x${(value >>> 0).toString(16)}` : value;

/** A register of one of a Marvell chip's devices. */
export const smi = (device: number, register: number) => `${hex(device)}.${hex(register)}`;
/** A clause 22 register behind its Global 2. */
export const mii = (address: number, register: number) => `phy ${smi(address, register)}`;
/** A clause 45 one. */
export const mmd = (address: number, device: number, register: number) =>
  `phy ${hex(address)}.${smi(device, register)}`;

const [PHY_COMMAND, PHY_DATA] = [smi(0x1c, 0x18), smi(0x1c, 0x19)];
const SJA1110_PCS = { first: 0x1c1400, end: 0x1c2400, bank: 0xff };
/** A register of the PCS of one of an SJA1110's ports. */
export const xpcs = (port: number, register: number) => `pcs ${smi(port, register)}`;

/** A board's text: one chip, and each port with its further keys. Port N is "pN", but for the CPU port. */
export function wired(chip: string, cpu: number, ports: Record<number, string>, top = "") {
  const port = (index) =>
    `[[switch.port]]\nindex = ${index}\n${Number(index) === cpu ? 'conduit = "c0"' : `label = "p${index}"`}`;
  const all = Object.entries({ [cpu]: "", ...ports }).map(([index, keys]) => `${port(index)}\n${keys}`);
  return [top, `[[switch]]\nchip = "${chip}"`, ...all].join("\n");
}

export const mode = (name: string) => `phy-mode = "${name}"`;
export const inBand = (name: string) => `${mode(name)}\nmanaged = "in-band-status"`;
export const fixed = (name: string, speed: number, full = true) =>
  `${mode(name)}\nfixed-link = { speed = ${speed}, full-duplex = ${full} }`;

export class BusLog {
  readonly bench: ManagedBench;
  writes: { at: Place; value: number }[] = [];
  /** What registers read as until they are written, in place of the model's value after a reset. */
  readonly #leftOver = new Map<Place, Setting>();
  #phyData = 0;
  #phyRead?: Place;
  readonly #pointers = new Map<Place, number>();

  constructor(board: string, leftOver: readonly Setting[] = []) {
    this.bench = new ManagedBench(board);
    this.leave(leftOver);
    const { sim } = this.bench;
    const execute = sim.execute.bind(sim);
    const isOcelot = sim.layout.chips[0].chip.startsWith("vsc");
    sim.execute = (request) => {
      const reply = execute(request);
      if (request.op === Op.spiTransfer) return this.#spi(request.payload!, reply, isOcelot);
      const onMdio = request.op === Op.mdioRead || request.op === Op.mdioWrite;
      const at = onMdio ? smi(request.address!, request.register!) : request.register!;
      if (request.op === Op.mdioWrite || request.op === Op.mmioWrite) this.#write(at, request.value!);
      if (request.op !== Op.mdioRead && request.op !== Op.mmioRead) return reply;
      return { ...reply, value: this.#read(at === PHY_DATA ? this.#phyRead ?? at : at, reply.value) };
    };
  }

  /** Starts a board, with every port up. */
  static async start(board: string, leftOver: readonly Setting[] = []): Promise<BusLog> {
    const log = new BusLog(board, leftOver);
    await log.settle();
    return log;
  }

  /** Runs commands, and gives links the time to follow. */
  async settle(...commands) {
    await this.bench.apply(...commands);
    for (let poll = 0; poll < 2; poll++) {
      this.bench.advance(2000);
      await this.bench.apply();
    }
  }

  /** Has these bits read so until their register is written. */
  leave(settings: readonly Setting[]) {
    for (const setting of settings) this.#leftOver.set(setting[0], setting);
  }

  /** Forgets the writes so far. */
  clear() {
    this.writes = [];
  }

  valuesOf(at: Place): number[] {
    return this.writes.filter((write) => write.at === at).map(({ value }) => value);
  }

  /** These were written, in this order, with any others between. */
  assertOrder(...settings: Setting[]) {
    let from = 0;
    for (const [at, value, mask = ~0] of settings) {
      from = this.writes.findIndex((write, index) =>
        index >= from && write.at === at && !((write.value ^ value) & mask)
      ) + 1;
      assert.ok(from > 0, `${hex(at)} did not get ${hex(value)} in its turn, but ${this.valuesOf(at).map(hex)}`);
    }
  }

  /** A register got these values and no other, in any order. */
  assertOnly(at: Place, values: readonly number[], mask = ~0) {
    const listed = (all: readonly number[]) => [...new Set(all.map((value) => hex(value & mask)))].sort();
    assert.deepEqual(listed(this.valuesOf(at)), listed(values), hex(at));
  }

  /** The last write to each register had this value. */
  assertLast(...settings: Setting[]) {
    for (const [at, value, mask = ~0] of settings) {
      const last = this.valuesOf(at).at(-1);
      assert.equal(last === undefined ? "no write" : hex(last & mask), hex(value & mask), hex(at));
    }
  }

  #read(at: Place, value: number): number {
    const [, left = 0, mask = this.#leftOver.has(at) ? ~0 : 0] = this.#leftOver.get(at) ?? [];
    return (value & ~mask | left & mask) >>> 0;
  }

  #write(at: Place, value: number) {
    this.writes.push({ at, value: value >>> 0 });
    this.#leftOver.delete(at);
    if (at === PHY_DATA) this.#phyData = value;
    if (at !== PHY_COMMAND) return;
    const [clause22, operation, address, last] = [value >> 12 & 1, value >> 10 & 3, value >> 5 & 31, value & 31];
    if (!clause22 && operation === 0) this.#pointers.set(mii(address, last), this.#phyData);
    const target = clause22 ? mii(address, last) : mmd(address, last, this.#pointers.get(mii(address, last)) ?? 0);
    this.#phyRead = target;
    if (operation === 1) this.#write(target, this.#phyData);
  }

  /** The VSC7512 has three bytes of address and little-endian data; NXP's chips have big-endian words throughout. */
  #spi(message: Uint8Array, reply, isOcelot: boolean) {
    const view = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const header = view(message).getUint32(0);
    const first = isOcelot ? message.length - 4 : 4;
    const address = isOcelot ? (header >>> 8 & 0x3fffff) * 4 : header >>> 4 & 0x1fffff;
    for (let offset = first; offset < message.length; offset += 4) {
      const at = isOcelot ? address : this.#banked(address + (offset - first) / 4);
      if (header >>> 31) {
        const value = view(message).getUint32(offset, isOcelot);
        this.#write(at, value);
        if (typeof at === "number" && at % 0x400 === SJA1110_PCS.bank) this.#pointers.set(at, value);
      } else if (this.#leftOver.has(at)) {
        view(reply.payload).setUint32(
          offset,
          this.#read(at, view(reply.payload).getUint32(offset, isOcelot)),
          isOcelot,
        );
      }
    }
    return reply;
  }

  #banked(address: number): Place {
    const { first, end, bank } = SJA1110_PCS;
    if (address < first || address >= end || address % 0x400 === bank) return address;
    const upper = this.#pointers.get(address - address % 0x400 + bank) ?? 0;
    const port = 1 + Math.floor((address - first) / 0x400);
    return upper >> 8 === 0x1f ? xpcs(port, (upper << 8 | address & 0xff) & 0xffff) : address;
  }
}

/** Starts a board on which each of these bits is the opposite at first, and checks that it ends as given. */
export async function assertSets(board: string, settings: readonly Setting[]): Promise<BusLog> {
  const log = await BusLog.start(board, settings.map(([at, value, mask = 0xffff]) => [at, ~value, mask]));
  log.assertLast(...settings);
  return log;
}
