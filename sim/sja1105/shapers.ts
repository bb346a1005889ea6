/**
 * The credit-based shapers and the time-aware scheduler.
 *
 * @module
 */
import { BYTES_PER_MS, closedFor, type QueueRules, QUEUES, type Schedule, type Shaper } from "../parts/queues.ts";
import { hasPort } from "./bits.ts";
import { type Configuration, PTP_CLOCK_SOURCE } from "./config.ts";
import type { PtpClock } from "./ptp.ts";

const DELTA_NS = 200;

/** The shapers of all ports. */
export class Shapers implements QueueRules {
  constructor(private readonly config: Configuration, private readonly clock: PtpClock) {}

  /** Whether frames must go through the queues. */
  get inUse(): boolean {
    const { cbs, schedule } = this.config.tables;
    return cbs.length > 0 || schedule.length > 0;
  }

  /** The two slopes share out the link. The SJA1110 has a shaper for each queue, from port 1 on. */
  shaper(port: number, queue: number): Shaper | undefined {
    const { generation, tables: { cbs, mac_config } } = this.config;
    const entry = generation.number === 3
      ? cbs[(port - 1) * QUEUES + queue]
      : cbs.find((entry) => entry?.port === port && entry.prio === queue && entry.idle_slope > 0);
    const speed = generation.speeds[mac_config[port].speed];
    if (!entry?.idle_slope || !speed) return undefined;
    const share = entry.idle_slope / (entry.idle_slope + entry.send_slope);
    return { bytesPerMs: share * speed * BYTES_PER_MS, maxCredit: entry.credit_hi };
  }

  /** Gates are open until the port's schedule starts. */
  closedFor(port: number, queue: number, offset: bigint): number {
    const schedule = this.#scheduleOf(port);
    const time = this.clock.nanoseconds + offset;
    return schedule && time >= schedule.base ? closedFor(schedule, queue, time) : 0;
  }

  #scheduleOf(port: number): Schedule | undefined {
    const { schedule, schedule_entry_points, schedule_params, schedule_entry_points_params } = this.config.tables;
    const start = this.clock.scheduleStart;
    const [params] = schedule_entry_points_params;
    if (start === undefined || params?.clksrc !== PTP_CLOCK_SOURCE) return undefined;
    for (const { subschindx, delta, address } of schedule_entry_points) {
      if (subschindx > params.actsubsch) continue;
      const slots = schedule.slice(address, schedule_params[0][`subscheind[${subschindx}]`] + 1);
      if (!slots.some((slot) => slot.resmedia_en && hasPort(slot.destports, port))) continue;
      if (delta === 0 || slots.some((slot) => slot.delta === 0)) {
        this.config.context.report("violation", "a schedule or its entry point has a delta of zero");
        return undefined;
      }
      const entries = slots.map((slot) => ({
        open: ~(slot.resmedia_en && hasPort(slot.destports, port) ? slot.resmedia : 0),
        length: slot.delta * DELTA_NS,
      }));
      const cycle = entries.reduce((sum, { length }) => sum + length, 0);
      return { base: start + BigInt(delta * DELTA_NS), cycle, entries };
    }
    return undefined;
  }
}
