/**
 * Does for a port what adaptive interrupt moderation does for a network card. Waking whoever reads a short frame costs
 * more than untagging it, so while such frames stream in, the port takes them in batches. The receive program reports
 * a stream for as long as it lasts; at any other time no frame waits.
 *
 * @module
 */
import { Helper } from "../../ffi/bpf/abi.ts";
import { BpfRing } from "../../ffi/bpf/ring.ts";
import { SystemError } from "../../ffi/errno.ts";
import { libc } from "../../ffi/libc.ts";
import { PrivateSysfs } from "../../ffi/net/private_sysfs.ts";
import { getLink } from "../../ffi/netlink/link.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { PortCounters } from "../engine.ts";
import { type Counters, slotOfKey, Traffic } from "./counters.ts";
import { type Emitter, STACK, Stack } from "./emitter.ts";

/** The program reads the clock once in so many frames, and judges what has come in a window of at least this length. */
const SAMPLE_FRAMES = 256;
const WINDOW_NS = 25_000_000;
/** The mean gap between a stream's frames. A veth queues only 256, which a faster one could fill within `BATCH_NS`. */
const GapNs = { LEAST: 2_000, MOST: 25_000 } as const;
const LONGEST_MEAN = 256;
const BATCH_NS = 200_000;
/** While reports come they are read this often, and a stream without a new one is over. */
const REVIEW_MS = 75;
/** A port that sends as much as it receives may be in a dialogue, which every wait would slow down. */
const RECEIVED_FOR_EACH_SENT = 2;

/** A window's length goes in r2, and beside it these: the difference of a total from its value at the start. */
const WINDOW_TOTALS = [["r3", Traffic.FRAMES, Traffic.WINDOW_FRAMES], [
  "r4",
  Traffic.BYTES,
  Traffic.WINDOW_BYTES,
]] as const;

/** Emits the code that reports streams to a `Moderator`'s ring. It goes in `Emitter.countTraffic`, and destroys r9. */
export function reportStreams(program: Emitter, ring: number): void {
  program.unless((past) => {
    program.load(8, "r1", "r0", Traffic.FRAMES).jumpIf("r1", "&", SAMPLE_FRAMES - 1, past);
    program.alu("r9", "=", "r0").call(Helper.KTIME_GET_NS);
    program.load(8, "r1", "r9", Traffic.WINDOW_TIME).alu("r2", "=", "r0").alu("r2", "-=", "r1");
    program.jumpIf("r2", "<", WINDOW_NS, past).store(8, "r9", Traffic.WINDOW_TIME, "r0");
    for (const [register, total, start] of WINDOW_TOTALS) {
      program.load(8, register, "r9", total).load(8, "r1", "r9", start).store(8, "r9", start, register);
      program.alu(register, "-=", "r1");
    }
    const limits = [["r2", "<", GapNs.LEAST], ["r2", ">", GapNs.MOST], ["r4", ">", LONGEST_MEAN]] as const;
    for (const [total, beyond, each] of limits) {
      program.alu("r1", "=", "r3").alu("r1", "*=", each).jumpIf(total, beyond, "r1", past);
    }
  }, () => {
    program.map("r1", ring).alu("r2", "=", STACK).alu("r2", "+=", Stack.SCRATCH);
    program.call(Helper.RINGBUF_OUTPUT, "r1", "r2", Uint32Array.BYTES_PER_ELEMENT, 0);
  });
}

/** Turns the ports' batching on and off. */
export class Moderator implements Disposable {
  readonly #ring = new BpfRing("udsa_streams", libc().getpagesize());
  /** Without it, as in some containers, the ports do without batching. */
  readonly #sysfs = unlessRefused(() => new PrivateSysfs());
  readonly #netlink: NetlinkSocket;
  readonly #counters: Counters;
  readonly #ifindexes: readonly number[];
  /** The slots that are batching. */
  readonly #batching = new Set<number>();
  /** By slot, the counters when they were last looked at. */
  readonly #seen: (PortCounters | undefined)[] = [];
  #timer?: ReturnType<typeof setTimeout>;

  /** `ifindexes` are the ports', by slot. */
  constructor(netlink: NetlinkSocket, counters: Counters, ifindexes: readonly number[]) {
    this.#netlink = netlink;
    this.#counters = counters;
    this.#ifindexes = ifindexes;
  }

  /** For `reportStreams`. */
  get fd(): number {
    return this.#ring.fd.number;
  }

  /** Follows the reports until it is disposed of. */
  async serve(): Promise<void> {
    while (this.#batching.size > 0 || await this.#ring.fd.readable()) {
      this.#review();
      await new Promise((resolve) => this.#timer = setTimeout(resolve, REVIEW_MS));
    }
  }

  /** Ends a port's batching, also that which an earlier daemon left. */
  end(slot: number): void {
    this.#batching.delete(slot);
    this.#set(slot, 0);
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    for (const slot of this.#batching) this.end(slot);
    this.#sysfs?.[Symbol.dispose]();
    this.#ring[Symbol.dispose]();
  }

  #review(): void {
    const streaming = new Set<number>();
    for (let report = this.#ring.take(); report; report = this.#ring.take()) {
      streaming.add(slotOfKey(new Uint32Array(report.buffer)[0]));
    }
    for (const slot of this.#batching) if (!streaming.has(slot)) this.end(slot);
    for (const slot of streaming) {
      if (this.#batching.has(slot) || !this.#mostlyReceives(slot)) continue;
      this.#batching.add(slot);
      this.#set(slot, BATCH_NS);
    }
  }

  #mostlyReceives(slot: number): boolean {
    const { rxFrames = 0, txFrames = 0 } = this.#seen[slot] ?? {};
    const now = this.#seen[slot] = this.#counters.port(slot);
    return now.rxFrames - rxFrames >= RECEIVED_FOR_EACH_SENT * (now.txFrames - txFrames);
  }

  /** The port may be renamed, moved or deleted at any time, and works either way. */
  #set(slot: number, waitNs: number): void {
    unlessRefused(() => {
      const name = getLink(this.#netlink, this.#ifindexes[slot])?.name;
      if (name === undefined) return;
      this.#sysfs?.setInterfaceAttribute(name, "gro_flush_timeout", waitNs);
      this.#sysfs?.setInterfaceAttribute(name, "napi_defer_hard_irqs", waitNs > 0 ? 1 : 0);
    });
  }
}

function unlessRefused<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof SystemError) return undefined;
    throw error;
  }
}
