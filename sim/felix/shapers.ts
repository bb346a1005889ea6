/**
 * The VSC9959's credit-based shapers and gates.
 *
 * @module
 */

import { FCS_LENGTH } from "../parts/numbers.ts";
import { BYTES_PER_MS, closedFor, type QueueRules, QUEUES, type Schedule, type Shaper } from "../parts/queues.ts";
import type { PtpClock } from "./clock.ts";
import { QSYS } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

const RATE_UNIT_MBIT = 0.1;
const BURST_UNIT = 4096;
const SECOND = 1_000_000_000n;
const LIST_ENTRIES = 64;

/** The shapers of all ports. */
export class Shapers implements QueueRules {
  /** A vector of the ports that have had a shaper, a gate or a size limit. */
  #used = 0;
  readonly #list = Array.from({ length: LIST_ENTRIES }, () => ({ open: 0, length: 0 }));
  /** By port. The latest schedule takes over from the one before it at its base time. */
  readonly #schedules = new Map<number, { latest: Schedule; before?: Schedule }>();

  constructor(private readonly file: RegisterFile, private readonly clock: PtpClock) {
    const { chip, ports } = file.chip;
    const use = (port: number): void => void (this.#used |= 1 << port);
    file.on(QSYS.cir_cfg, {
      write: (element) => {
        if (!file.is(QSYS.cir_cfg, "rate", element)) return;
        if (chip === "vsc9959" && element < ports * QUEUES) use(Math.floor(element / QUEUES));
        else file.unimplemented("qsys.cir_cfg.rate");
      },
    });
    file.on(QSYS.qmaxsdu_cfg, {
      write: (index) => void (file.word(QSYS.qmaxsdu_cfg, index) && use(index % (ports + 1))),
    });
    file.on(QSYS.tag_config, {
      write: (port) => file.is(QSYS.tag_config, "enable", port) ? use(port) : void this.#schedules.delete(port),
    });
    file.on(QSYS.gcl_cfg_2, {
      write: () => {
        const entry = { open: file.get(QSYS.gcl_cfg_1, "open"), length: file.word(QSYS.gcl_cfg_2) };
        this.#list[file.get(QSYS.gcl_cfg_1, "entry")] = entry;
      },
    });
    file.on(QSYS.tas_param_cfg_ctrl, {
      write: () => {
        if (!file.is(QSYS.tas_param_cfg_ctrl, "change") || file.context.faults.stuckBusy) return;
        file.set(QSYS.tas_param_cfg_ctrl, { change: false });
        this.#change(file.get(QSYS.tas_param_cfg_ctrl, "port"));
      },
    });
    file.on(QSYS.param_status_8, {
      read: () => file.set(QSYS.param_status_8, { pending: this.#pending(file.get(QSYS.tas_param_cfg_ctrl, "port")) }),
    });
  }

  /** Whether a port's frames must go through its queues. */
  inUse(port: number): boolean {
    return (this.#used >> port & 1) === 1;
  }

  /** Whether a frame is within its queue's size limit. */
  fits(port: number, queue: number, length: number): boolean {
    const limit = this.file.word(QSYS.qmaxsdu_cfg, queue * (this.file.chip.ports + 1) + port);
    return limit === 0 || length + FCS_LENGTH <= limit;
  }

  shaper(port: number, queue: number): Shaper | undefined {
    const { file } = this;
    const element = port * QUEUES + queue;
    const rate = file.get(QSYS.cir_cfg, "rate", element);
    if (rate === 0 || !this.inUse(port)) return undefined;
    if (!file.is(QSYS.se_cfg, "creditBased", element) || file.is(QSYS.se_cfg, "frameMode", element)) {
      file.unimplemented("shapers that are not credit-based, or do not count the line rate");
      return undefined;
    }
    return {
      bytesPerMs: rate * RATE_UNIT_MBIT * BYTES_PER_MS,
      maxCredit: file.get(QSYS.cir_cfg, "burst", element) * BURST_UNIT,
    };
  }

  closedFor(port: number, queue: number, offset: bigint): number {
    if (!this.file.is(QSYS.tag_config, "enable", port)) return 0;
    const time = this.clock.nanoseconds + offset;
    const { latest, before } = this.#schedules.get(port) ?? {};
    if (latest && time >= latest.base) return closedFor(latest, queue, time);
    const initially = this.file.get(QSYS.tag_config, "initiallyOpen", port) >> queue & 1 ? 0 : Infinity;
    const wait = before && time >= before.base ? closedFor(before, queue, time) : initially;
    if (latest === undefined || wait < latest.base - time) return wait;
    return Number(latest.base - time) + closedFor(latest, queue, latest.base);
  }

  #pending(port: number): boolean {
    const latest = this.#schedules.get(port)?.latest;
    return latest !== undefined && this.clock.nanoseconds < latest.base;
  }

  #change(port: number): void {
    const { file } = this;
    const cycle = file.word(QSYS.param_cfg_4);
    const length = file.get(QSYS.param_cfg_3, "length");
    if (this.#pending(port)) return file.violation("a schedule was changed while another was pending");
    if (cycle === 0 || length === 0 || length > LIST_ENTRIES) {
      return file.violation("a schedule has no cycle time, no entries or too many");
    }
    const seconds = BigInt(file.get(QSYS.param_cfg_3, "secondsHigh")) << 32n | BigInt(file.word(QSYS.param_cfg_2));
    const base = seconds * SECOND + BigInt(file.word(QSYS.param_cfg_1));
    const latest = { base, cycle, entries: this.#list.slice(0, length) };
    this.#schedules.set(port, { latest, before: this.#schedules.get(port)?.latest });
  }
}
