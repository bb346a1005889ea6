/**
 * Raw access to a modelled QCA8337 or QCA8327. The numbers here come from the drivers' headers, not from the model's code.
 *
 * @module
 */
import assert from "node:assert/strict";
import type { MdioBus } from "../../../../core/driver/bus.ts";
import type { Port } from "../../../../core/types/topology.ts";
import { SimBoard } from "../../../../sim/board/board.ts";
import { cpu, tree, user } from "../boards.ts";

export { A, B, frame, withTag } from "../mv88e6xxx/bench.ts";

export const status = (port: number) => 0x7c + 4 * port;
export const header = (port: number) => 0x9c + 4 * port;
export const defaultTag = (port: number) => 0x420 + 8 * port;
export const tagging = (port: number) => 0x424 + 8 * port;
export const lookup = (port: number) => 0x660 + 12 * port;
export const BUSY = 0x80000000;

/** A chip with user ports p1 to p4, on a clock that stands still. It must end with no complaint. */
export class Bench {
  time = 0;
  readonly sim: SimBoard;
  readonly mdio: MdioBus;

  constructor(chip = "qca8337", others: Port[] = [cpu(0)]) {
    const ports = [...others, ...[1, 2, 3, 4].map((index) => user(index))].sort((a, b) => a.index - b.index);
    this.sim = new SimBoard(tree({ chip, ports }), { now: () => this.time });
    this.mdio = this.sim.mdio(this.sim.layout.mdioBuses[0]);
  }

  /** A QCA8337 whose port 0 runs with headers, and is flooded to. */
  static managed(): Bench {
    const bench = new Bench();
    bench.writeAll([0x04, 0x07600000], [0x08, 0x01000000], [status(0), 0x7e], [header(0), 0xa]);
    bench.writeAll([0x620, 0x4f0], [0x624, 0x7f7f7f], [0x30, 1]);
    return bench;
  }

  #select(address: number): [number, number] {
    this.mdio.write(0x18, 0, address >> 9);
    return [0x10 | address >> 6 & 7, address >> 1 & 0x1e];
  }

  read(address: number): number {
    const [device, register] = this.#select(address);
    return this.mdio.read(device, register) + this.mdio.read(device, register + 1) * 0x10000;
  }

  write(address: number, value: number): void {
    const [device, register] = this.#select(address);
    this.mdio.write(device, register, value & 0xffff);
    this.mdio.write(device, register + 1, value >>> 16);
  }

  writeAll(...writes: [address: number, value: number][]): void {
    for (const [address, value] of writes) this.write(address, value);
  }

  /** Starts an operation, and sees it finish. */
  run(address: number, command: number, busy = BUSY): number {
    this.write(address, command | busy);
    for (let poll = 0; poll < 10; poll++) {
      const word = this.read(address);
      if (!(word & busy)) return word;
    }
    assert.fail("it stays busy");
  }

  /** `second` and `third` are the rest of the entry's words. */
  address(operation: number, mac: string, second = 0, third = 0): number {
    const digits = mac.replaceAll(":", "");
    this.writeAll([0x600, parseInt(digits.slice(4), 16)], [0x604, parseInt(digits.slice(0, 4), 16) | second]);
    this.write(0x608, third);
    return this.run(0x60c, operation);
  }

  /** `members` has a letter for each port: U for untagged, T for tagged, V for unmodified, and - for no member. */
  vlan(vid: number, members: string, flags = 0x180000): void {
    this.write(0x610, [...members].reduce((word, mode, port) => word | "VUT-".indexOf(mode) << 4 + 2 * port, flags));
    this.run(0x614, vid << 16 | 2);
  }

  /** The ends by which a frame leaves. */
  exits(port: string, frame: Uint8Array): string {
    return this.sim.inject(port, frame).map(({ port }) => port).sort().join(" ");
  }

  table(name: string) {
    return this.sim.dump().chips[0].tables[name];
  }

  complaints(): string[] {
    return this.sim.reports({ clear: true }).map(({ message }) => message);
  }

  [Symbol.dispose](): void {
    assert.deepEqual(this.complaints(), []);
  }
}
