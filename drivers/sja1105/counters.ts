/**
 * A port's counters and error flags, under Linux's names.
 *
 * @module
 */
import type { Chip } from "./chip.ts";
import { type Fields, Layout } from "./layout.ts";

/** A run of registers that each port has. */
interface Area {
  readonly first: number;
  readonly stride: number;
  readonly layout: Layout;
}

/** One counter a word, from word `start`. */
function words(start: number, names: readonly string[]): Fields {
  return Object.fromEntries(names.map((name, index) => [name, [(start + index) * 32 + 31, (start + index) * 32]]));
}

function traffic(direction: string): string[] {
  const sizes = ["64", "65_127", "128_255", "256_511", "512_1023", "1024_2047"].map((size) => `bytes_${size}`);
  return ["bcast", "mcast", ...sizes].map((name) => `n_${direction}_${name}`);
}

const MAC: Area = {
  first: 0x200,
  stride: 2,
  layout: new Layout(1, { n_runt: [31, 24], n_soferr: [23, 16], n_alignerr: [15, 8], n_miierr: [7, 0] }).followedBy({
    typeerr: 27,
    sizeerr: 26,
    tctimeout: 25,
    priorerr: 24,
    nomaster: 23,
    memov: 22,
    memerr: 21,
    invtyp: 19,
    intcyov: 18,
    domerr: 17,
    pcfbagdrop: 16,
    spcprior: [15, 12],
    ageprior: [11, 8],
    portdrop: 6,
    lendrop: 5,
    bagdrop: 4,
    policeerr: 3,
    drpnona664err: 2,
    spcerr: 1,
    agedrp: 0,
  }),
};

/** The first four have 64 bits, of which a number holds 53. */
const FRAMES: Area = {
  first: 0x400,
  stride: 0x10,
  layout: new Layout(16, {
    n_txbyte: [52, 0],
    n_txfrm: [116, 64],
    n_rxbyte: [180, 128],
    n_rxfrm: [244, 192],
    ...words(8, ["n_polerr", "n_ctpolerr", "n_vlnotfound", "n_crcerr"]),
    ...words(12, ["n_sizeerr", "n_unreleased", "n_vlanerr", "n_n664err"]),
  }),
};

const QUEUES: Area = {
  first: 0x600,
  stride: 0x10,
  layout: new Layout(4, words(0, ["n_not_reach", "n_egr_disabled", "n_part_drop", "n_qfull"])),
};

const DROPS = ["utag", "sitag", "sotag", "dtag", "ill_dtag", "noroute", "nolearn"].map((name) => `n_drops_${name}`);
const ETHER: Area = {
  first: 0x1400,
  stride: 0x18,
  layout: new Layout(23, words(0, [...traffic("rx"), ...traffic("tx"), ...DROPS])),
};

/** The counters of one chip, which go on counting across uploads. */
export class Counters {
  readonly #chip: Chip;
  /** By port, what had been counted before the last upload. */
  readonly #carried = new Map<number, Record<string, number>>();

  constructor(chip: Chip) {
    this.#chip = chip;
  }

  /** A port's counts. */
  read(port: number): Record<string, number> {
    const { bus, generation } = this.#chip;
    const counts: Record<string, number> = {};
    for (const { first, stride, layout } of [MAC, FRAMES, QUEUES, ...generation.etherStats ? [ETHER] : []]) {
      const values = layout.unpack(bus.read(first + port * stride, layout.words));
      for (const name in layout.fields) counts[name] = values[name] + (this.#carried.get(port)?.[name] ?? 0);
    }
    return counts;
  }

  /** How many frames a port has received. */
  received(port: number): number {
    const { first, stride, layout } = FRAMES;
    const { n_rxfrm } = layout.unpack(this.#chip.bus.read(first + port * stride, layout.words));
    return n_rxfrm + (this.#carried.get(port)?.n_rxfrm ?? 0);
  }

  /** Call before an upload, which clears the chip's. */
  carry(ports: Iterable<number>): void {
    for (const port of ports) this.#carried.set(port, this.read(port));
  }
}
