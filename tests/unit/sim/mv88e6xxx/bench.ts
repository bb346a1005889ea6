/**
 * Raw access to a modelled Marvell chip. The numbers here come from the register maps, not from the model's code.
 *
 * @module
 */
import assert from "node:assert/strict";
import type { MdioBus } from "../../../../core/driver/bus.ts";
import type { Board } from "../../../../core/types/topology.ts";
import { SimBoard, type SimBoardOptions } from "../../../../sim/board/board.ts";
import { BROADCAST, concat, encodeFrame, EtherType, type Frame } from "../../../support/frames.ts";
import { cpu, tree, user } from "../boards.ts";

export const G1 = 0x1b;
export const G2 = 0x1c;
export const A = "02:00:00:00:00:0a";
export const B = "02:00:00:00:00:0b";

export function frame(fields: Partial<Frame> = {}, length?: number): Uint8Array {
  const defaults = { to: BROADCAST, from: A, type: EtherType.experimental, payload: new Uint8Array(0) };
  return encodeFrame({ ...defaults, ...fields }, length);
}

/** Puts bytes after a frame's addresses. */
export function withTag(plain: Uint8Array, ...tag: number[]): Uint8Array {
  return concat(plain.subarray(0, 12), tag, plain.subarray(12));
}

/** The registers of one chip in single-chip addressing. */
export class Registers {
  constructor(readonly mdio: MdioBus, readonly portBase: number) {}

  read(address: number, register: number): number {
    return this.mdio.read(address, register);
  }

  write(address: number, register: number, value: number): void {
    this.mdio.write(address, register, value);
  }

  port(port: number, register: number, value?: number): number {
    if (value !== undefined) this.write(this.portBase + port, register, value);
    return this.read(this.portBase + port, register);
  }

  /** Starts an operation, and sees it finish. */
  run(address: number, register: number, command: number): number {
    this.write(address, register, 0x8000 | command);
    const status = this.read(address, register);
    assert.equal(status & 0x8000, 0);
    return status;
  }

  update(address: number, register: number, value: number): void {
    this.write(address, register, 0x8000 | value);
  }

  #selectAddress(fid: number, mac: string): void {
    this.write(G1, 0x01, fid);
    mac.match(/..:../g)!.forEach((pair, word) => this.write(G1, 0x0d + word, parseInt(pair.replace(":", ""), 16)));
  }

  shownAddress(): string {
    const digits = [0, 1, 2].map((word) => this.read(G1, 0x0d + word).toString(16).padStart(4, "0")).join("");
    return digits.match(/../g)!.join(":");
  }

  loadAddress(fid: number, mac: string, ports: number, state: number): void {
    this.#selectAddress(fid, mac);
    this.write(G1, 0x0c, ports << 4 | state);
    this.run(G1, 0x0b, 0x3000);
  }

  nextAddress(fid: number, after: string): [string, number] {
    this.#selectAddress(fid, after);
    this.run(G1, 0x0b, 0x4000);
    return [this.shownAddress(), this.read(G1, 0x0c)];
  }

  /** `members` has a letter a port: m unmodified, u untagged, t tagged, - none. For the 88E6352's layout. */
  loadVlan(vid: number, members: string, { fid = vid, sid = 0, policy = false } = {}): void {
    this.write(G1, 0x02, fid | (policy ? 0x1000 : 0));
    this.#loadNibbles(vid, sid, [...members.padEnd(7, "-")].map((letter) => "mut-".indexOf(letter)), 0x3000);
  }

  loadTree(sid: number, states: number[] = []): void {
    this.#loadNibbles(0, sid, states.map((state) => state << 2), 0x5000);
  }

  #loadNibbles(vid: number, sid: number, nibbles: number[], operation: number): void {
    this.write(G1, 0x03, sid);
    this.write(G1, 0x06, 0x1000 | vid);
    for (const word of [0, 1, 2]) {
      this.write(G1, 0x07 + word, nibbles.slice(4 * word, 4 * word + 4).reduce((all, one, n) => all | one << 4 * n, 0));
    }
    this.run(G1, 0x05, operation);
  }

  phy(address: number, register: number, value?: number, bus = 0): number {
    if (value !== undefined) this.write(G2, 0x19, value);
    this.run(G2, 0x18, bus << 13 | (value === undefined ? 0x1800 : 0x1400) | address << 5 | register);
    return this.read(G2, 0x19);
  }

  lane(address: number, register: number, value?: number): number {
    this.write(G2, 0x19, register);
    this.run(G2, 0x18, address << 5 | 4);
    if (value !== undefined) this.write(G2, 0x19, value);
    this.run(G2, 0x18, (value === undefined ? 0x0c00 : 0x0400) | address << 5 | 4);
    return this.read(G2, 0x19);
  }

  /** Forces a port's link up, and has it speak plain DSA. */
  dsaPort(port: number): void {
    this.port(port, 0x01, 0x003e);
    this.port(port, 0x04, 0x013f);
  }
}

/** A board with a clock that moves only when told. Disposing it checks that no model complained. */
export class Bench implements Disposable {
  readonly sim: SimBoard;
  readonly chips: Registers[];
  readonly chip: Registers;
  time = 0;

  /** By default an unmanaged 88E6352 with user ports p0 to p3, and c0 on port 5, whose commands end at once. */
  constructor(board: Board = withPorts("88e6352"), options: SimBoardOptions = {}) {
    this.sim = new SimBoard(board, { now: () => this.time, unmanaged: true, instant: true, ...options });
    this.chips = this.sim.layout.chips.map((sw) => {
      const bus = this.sim.chipBus(sw);
      assert(bus.kind === "mdio");
      return new Registers(bus.mdio, /^88e6(.9[0-3]|361)/.test(sw.chip) ? 0 : 0x10);
    });
    this.chip = this.chips[0];
    // A CPU port's MII pins have a link from power-on, which would put a copy of every flood in each test's way.
    for (const [number, { ports }] of this.sim.layout.chips.entries()) {
      for (const { index, role, phyMode } of ports) {
        if (role === "cpu" && phyMode === "rgmii-id") this.chips[number].port(index, 0x01, 0x0013);
      }
    }
  }

  /** The ports that a frame leaves by. */
  reach(port: string, bytes: Uint8Array = frame()): string[] {
    return this.sim.inject(port, bytes).map((emitted) => emitted.port).sort();
  }

  /** What leaves, by port. */
  send(port: string, bytes: Uint8Array = frame()): Record<string, Uint8Array> {
    return Object.fromEntries(this.sim.inject(port, bytes).map((emitted) => [emitted.port, emitted.frame]));
  }

  table(name: string, chip = 0) {
    return this.sim.dump().chips[chip].tables[name];
  }

  /** Takes the complaints so far. */
  complaints(): string[] {
    return this.sim.reports({ clear: true }).map((report) => `${report.kind}: ${report.message}`);
  }

  [Symbol.dispose](): void {
    assert.deepEqual(this.complaints(), []);
  }
}

export function withPorts(chip: string, users = [0, 1, 2, 3], cpuPort = 5): Board {
  return tree({ chip, ports: [...users.map((index) => user(index)), cpu(cpuPort)] });
}
