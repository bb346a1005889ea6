/**
 * The ports' counters, which the chip shows one port at a time and keeps in 32 bits.
 *
 * @module
 */
import { finish, type Sliced } from "../../core/sliced.ts";
import type { Chip } from "./chip.ts";
import { pick } from "./chips.ts";
import { Target } from "./registers.ts";

function perPriority(prefix: string, ...colours: string[]): string[] {
  return colours.flatMap((colour) =>
    Array.from({ length: 8 }, (_, priority) => `${prefix}_${colour}_prio_${priority}`)
  );
}

function sizes(prefix: string, ...ranges: string[]): string[] {
  return ["below_65", "65_to_127", ...ranges, "over_1526"].map((range) => `${prefix}_frames_${range}_octets`);
}

/** The three banks, each in order of address. */
const BANKS = [
  [
    ...["rx_octets", "rx_unicast", "rx_multicast", "rx_broadcast", "rx_shorts", "rx_fragments", "rx_jabbers"],
    ...["rx_crc_align_errs", "rx_sym_errs"],
    ...sizes("rx", "128_to_255", "256_to_511", "512_to_1023", "1024_to_1526"),
    ...["rx_pause", "rx_control", "rx_longs", "rx_classified_drops"],
    ...perPriority("rx", "red", "yellow", "green"),
  ],
  [
    ...["tx_octets", "tx_unicast", "tx_multicast", "tx_broadcast", "tx_collision", "tx_drops", "tx_pause"],
    ...sizes("tx", "128_255", "256_511", "512_1023", "1024_1526"),
    ...perPriority("tx", "yellow", "green"),
    "tx_aged",
  ],
  ["drop_local", "drop_tail", ...perPriority("drop", "yellow", "green")],
];
/** At 2.5 Gbit/s an octet counter wraps in under 14 seconds, and a frame counter in under 20 minutes. */
const OCTETS_EVERY_MS = 5000;
const ALL_EVERY_MS = 300_000;

/** The counters of one port, carried on beyond 32 bits. */
export class PortCounters {
  readonly #totals: Record<string, number> = {};
  #octetsRead: number;
  #allRead: number;

  constructor(private readonly chip: Chip, private readonly port: number) {
    this.#octetsRead = this.#allRead = chip.bus.clock.now();
  }

  /** Every counter. */
  *read(): Sliced<Record<string, number>> {
    yield* this.#update(Infinity);
    this.#allRead = this.#octetsRead;
    return { ...this.#totals };
  }

  /** Reads whatever might otherwise wrap unseen. */
  keepUp(): void {
    const now = this.chip.bus.clock.now();
    if (now - this.#allRead >= ALL_EVERY_MS) finish(this.read());
    else if (now - this.#octetsRead >= OCTETS_EVERY_MS) finish(this.#update(1));
  }

  /** Reads the first `count` counters of each bank. */
  *#update(count: number): Sliced {
    const { block, regs, bus, model } = this.chip;
    for (const [bank, names] of BANKS.entries()) {
      block.write(regs.statistics, { view: this.port });
      const first = Target.sys + bank * pick(model, 0x100, 0x200, 0x100);
      names.slice(0, count).forEach((name, index) => {
        const total = this.#totals[name] ?? 0;
        this.#totals[name] = total + (bus.read(first + 4 * index) - total >>> 0);
      });
      yield;
    }
    this.#octetsRead = bus.clock.now();
  }
}
