/**
 * The diagnostic counters. Those for faults that a simulated cable cannot have stay zero.
 *
 * @module
 */
import type { Block } from "./block.ts";

/** Each area's base address, words per port, and the counter in each word. */
const AREAS = [
  { base: 0x200, stride: 2, since: 1, names: [] },
  {
    base: 0x400,
    stride: 0x10,
    since: 1,
    names: [
      ...["n_txbyte", "n_txfrm", "n_rxbyte", "n_rxfrm"].flatMap((name) => [name, `${name}_hi`]),
      ...["n_polerr", "n_ctpolerr"],
      ...["n_vlnotfound", "n_crcerr", "n_sizeerr", "n_unreleased", "n_vlanerr", "n_n664err"],
    ],
  },
  { base: 0x600, stride: 0x10, since: 1, names: ["n_not_reach", "n_egr_disabled", "n_part_drop", "n_qfull"] },
  {
    base: 0x1400,
    stride: 0x18,
    since: 2,
    names: [
      ...["rx", "tx"].flatMap((direction) =>
        ["bcast", "mcast", "bytes_64", "bytes_65_127", "bytes_128_255", "bytes_256_511", "bytes_512_1023"]
          .concat("bytes_1024_2047").map((kind) => `n_${direction}_${kind}`)
      ),
      ...["utag", "sitag", "sotag", "dtag", "ill_dtag", "noroute", "nolearn"].map((kind) => `n_drops_${kind}`),
    ],
  },
];

/** The length of the frame check sequence, which the chip counts and a simulated cable does not carry. */
export const FCS_LENGTH = 4;

function sizeClass(length: number): string {
  if (length <= 64) return "64";
  const top = 2 ** (32 - Math.clz32(length));
  return `${Math.max(top / 2, 65)}_${top - 1}`;
}

/** The counters of every port. */
export class Counters implements Block {
  readonly #ports: Record<string, number>[];

  constructor(readonly generation: number, ports: number) {
    this.#ports = Array.from({ length: ports }, () => ({}));
  }

  /** Adds to one counter. */
  add(port: number, name: string, amount: number = 1): void {
    this.#ports[port][name] = (this.#ports[port][name] ?? 0) + amount;
  }

  /** Counts a good frame. */
  frame(port: number, direction: "rx" | "tx", frame: Uint8Array): void {
    const length = frame.length + FCS_LENGTH;
    this.add(port, `n_${direction}frm`);
    this.add(port, `n_${direction}byte`, length);
    this.add(port, `n_${direction}_bytes_${sizeClass(length)}`);
    if (frame.subarray(0, 6).every((byte) => byte === 0xff)) this.add(port, `n_${direction}_bcast`);
    else if (frame[0] & 1) this.add(port, `n_${direction}_mcast`);
  }

  nameOf(address: number): string | undefined {
    const place = this.#locate(address);
    return place && `port${place.port}.${place.names[place.offset] ?? "diagnostics"}`;
  }

  read(address: number): number {
    const { port, names, offset } = this.#locate(address)!;
    const counters = this.#ports[port];
    if (names[offset]?.endsWith("_hi")) return Math.floor((counters[names[offset - 1]] ?? 0) / 2 ** 32);
    return (counters[names[offset]] ?? 0) >>> 0;
  }

  #locate(address: number): { port: number; names: readonly string[]; offset: number } | undefined {
    for (const { base, stride, since, names } of AREAS) {
      const port = Math.floor((address - base) / stride);
      if (this.#ports[port] && this.generation >= since) return { port, names, offset: (address - base) % stride };
    }
  }
}
