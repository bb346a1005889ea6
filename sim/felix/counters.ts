/**
 * The port counters, which software sees one port at a time.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { BROADCAST, FCS_LENGTH, macAt } from "../parts/numbers.ts";
import { SYS } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

/** The counters that can move here, as their group and their place in it. The coloured ones have one for each class. */
const COUNTERS = {
  rx_octets: ["rx", 0x00],
  rx_unicast: ["rx", 0x01],
  rx_multicast: ["rx", 0x02],
  rx_broadcast: ["rx", 0x03],
  rx_64: ["rx", 0x09],
  rx_pause: ["rx", 0x10],
  rx_longs: ["rx", 0x12],
  rx_classified_drops: ["rx", 0x13],
  rx_red: ["rx", 0x14],
  rx_green: ["rx", 0x24],
  tx_octets: ["tx", 0x00],
  tx_unicast: ["tx", 0x01],
  tx_multicast: ["tx", 0x02],
  tx_broadcast: ["tx", 0x03],
  tx_pause: ["tx", 0x06],
  tx_64: ["tx", 0x07],
  tx_green: ["tx", 0x16],
  drop_local: ["drop", 0x00],
  drop_tail: ["drop", 0x01],
} as const;
const SIZE_LIMITS = [64, 127, 255, 511, 1023, 1526, Infinity];
const GROUPS = ["rx", "tx", "drop"] as const;

/** The counters of all ports. */
export class Counters {
  readonly #counts: Uint32Array[];
  readonly #bases: Readonly<Record<typeof GROUPS[number], number>>;

  constructor(file: RegisterFile) {
    const { ports, counterBases } = file.chip;
    this.#bases = { rx: 0, ...counterBases };
    this.#counts = Array.from({ length: ports + 1 }, () => new Uint32Array(2 * counterBases.drop));
    const viewed = (): Uint32Array | undefined => this.#counts[file.get(SYS.stat_cfg, "port")];
    file.on(SYS.count, { read: (index) => viewed()?.[index] ?? 0 });
    file.on(SYS.stat_cfg, {
      write: () => {
        GROUPS.forEach((group, bit) => {
          if (!(file.get(SYS.stat_cfg, "clear") >> bit & 1)) return;
          viewed()?.fill(0, this.#bases[group], this.#bases[GROUPS[bit + 1]]);
        });
        file.set(SYS.stat_cfg, { clear: 0 });
      },
    });
  }

  /** `step` goes on to one of the counters that follow the named one. */
  add(port: number, counter: keyof typeof COUNTERS, step = 0, amount = 1): void {
    const [group, place] = COUNTERS[counter];
    this.#counts[port][this.#bases[group] + place + step] += amount;
  }

  /** Counts a good frame. */
  addFrame(port: number, direction: "rx" | "tx", bytes: Uint8Array): void {
    const length = Math.max(bytes.length + FCS_LENGTH, SIZE_LIMITS[0]);
    this.add(port, `${direction}_octets`, 0, length);
    this.add(
      port,
      `${direction}_${macAt(bytes, 0) === BROADCAST ? "broadcast" : bytes[0] & 1 ? "multicast" : "unicast"}`,
    );
    this.add(port, `${direction}_64`, SIZE_LIMITS.findIndex((limit) => length <= limit));
  }

  rows(): Record<string, Json>[] {
    return this.#counts.flatMap((counts, port) => {
      const moved = Object.entries(COUNTERS)
        .map(([name, [group, place]]) => [name, counts[this.#bases[group] + place]])
        .filter(([, count]) => count !== 0);
      return moved.length ? [{ port, ...Object.fromEntries(moved) }] : [];
    });
  }
}
