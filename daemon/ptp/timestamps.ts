import type { SwitchDriver } from "../../core/driver/driver.ts";
import { PTP_ADDRESSES, type PtpEvent, ptpEventIn } from "../../core/driver/ptp.ts";
import type { PortSettings } from "../../core/driver/settings.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { formatMac } from "../../core/mac.ts";
import { type Placed, slotOf } from "../../core/types/routing.ts";
import type { PortRef, UserPort } from "../../core/types/topology.ts";
import type { PacketSocket } from "../../ffi/net/packet.ts";
import { openTap } from "../../netdev/conduit/listen.ts";
import { MAC_LENGTH } from "../../taggers/ethernet.ts";
import { inspect } from "../../taggers/inspect.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import { PTP_FILTER } from "./socket_filter.ts";

/** When a PTP event message passed a port, by the switch's clock. */
export interface Timestamp extends PtpEvent {
  readonly tree: number;
  readonly switch: number;
  readonly port: number;
  readonly label: string;
  /** "rx" is from the cable, and "tx" to it. */
  readonly direction: "rx" | "tx";
  /** In decimal. */
  readonly ns: string;
  /** When the daemon learned of it, in milliseconds since 1970. */
  readonly systemMs: number;
}

/** What timestamps need of their tree. */
export interface TimestampContext {
  readonly tree: number;
  readonly users: readonly Placed<UserPort>[];
  readonly drivers: ReadonlyMap<number, SwitchDriver>;
  readonly log: Log;
  /** By slot. */
  settings(): readonly PortSettings[];
  tagger(): Tagger;
  /** A frame as it must go on the conduit in order to leave by a port. */
  tag(slot: number, frame: Uint8Array): Uint8Array | undefined;
  onTimestamp(timestamp: Timestamp): void;
}

const SEND_TIMEOUT_MS = 1000;
const SEND_POLL_MS = 1;
/** Each stamp costs bus accesses, so a flood of messages gets stamps for this long and then as long a pause. */
const BURST_MS = 5;
/** After a stall of the daemon, a pause as long would outlast the patience of `udsa capture`. */
const LONGEST_PAUSE_MS = 50;

function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** The timestamps of one tree. While no port has the setting, it holds no socket and does nothing. */
export class TreeTimestamps implements Disposable {
  readonly #context: TimestampContext;
  /** By ifindex. */
  readonly #taps = new Map<number, PacketSocket>();

  constructor(context: TimestampContext) {
    this.#context = context;
  }

  /** Watches these conduits, by ifindex, if any port wants timestamps. */
  follow(conduits: readonly number[]): void {
    const { users, drivers, settings } = this.#context;
    const needed = users.some((user, slot) =>
      settings()[slot].timestamps && drivers.get(user.switch)!.timestamps?.received
    );
    const wanted = needed ? conduits : [];
    for (const [ifindex, tap] of this.#taps) {
      if (!wanted.includes(ifindex) && this.#taps.delete(ifindex)) tap.close();
    }
    for (const ifindex of wanted.filter((ifindex) => !this.#taps.has(ifindex))) {
      const tap = openTap(ifindex, PTP_FILTER);
      this.#taps.set(ifindex, tap);
      this.#watch(tap).catch((error) => this.#context.log.warn(`Timestamps have stopped: ${messageOf(error)}`));
    }
  }

  /** Takes a frame from a conduit. */
  receive(wire: Uint8Array): void {
    const { tagger, drivers, settings } = this.#context;
    const found = inspect(tagger().plan, wire, { direction: "rx" });
    const event = found && ptpEventIn(found.frame);
    if (!event || found.switch === undefined || found.port === undefined) return;
    const place = { switch: found.switch, port: found.port };
    if (!settings()[this.#slotOf(place)]?.timestamps) return;
    const timestamper = drivers.get(place.switch)!.timestamps!;
    if (event.udp && !timestamper.udp) return;
    const ns = timestamper.received?.(place.port, event, found.fields);
    if (ns !== undefined) this.report(place, "rx", event, ns);
  }

  /** Sends a message out of a port, and waits for the time at which it left. */
  async send(slot: number, frame: Uint8Array): Promise<Timestamp> {
    const { users, drivers, settings, tag } = this.#context;
    const user = users[slot];
    const refusal = (reason: string): UdsaError => new UdsaError(`Cannot send a message on ${user.label}: ${reason}`);
    if (!settings()[slot].timestamps) throw refusal("its timestamps are off");
    const event = ptpEventIn(frame);
    const timestamper = drivers.get(user.switch)!.timestamps!;
    if (!event) throw refusal("the frame must hold a PTP version 2 event message");
    if (event.udp && !timestamper.udp) throw refusal("its chip takes the time only of PTP over Ethernet");
    if (!event.udp && !PTP_ADDRESSES.includes(formatMac(frame.subarray(0, MAC_LENGTH)))) {
      throw refusal(`an event message must go to ${PTP_ADDRESSES.join(" or ")}`);
    }
    const wire = tag(slot, frame);
    if (!wire) throw refusal("the tagger cannot carry it");
    const poll = timestamper.send(user.port, event, wire, frame);
    const deadline = performance.now() + SEND_TIMEOUT_MS;
    for (let late = false; !late;) {
      late = performance.now() > deadline;
      await pause(SEND_POLL_MS);
      const ns = poll();
      if (ns !== undefined) return this.report(user, "tx", event, ns);
    }
    throw new UdsaError(`Cannot tell when the message left ${user.label}: the chip gave no timestamp within a second`);
  }

  /** Passes a user port's timestamp on. */
  report(place: PortRef, direction: Timestamp["direction"], event: PtpEvent, ns: bigint): Timestamp {
    const { tree, users, onTimestamp } = this.#context;
    const { switch: sw, port, label } = users[this.#slotOf(place)];
    const timestamp = { tree, switch: sw, port, label, direction, ...event, ns: String(ns), systemMs: Date.now() };
    onTimestamp(timestamp);
    return timestamp;
  }

  [Symbol.dispose](): void {
    for (const tap of this.#taps.values()) tap.close();
    this.#taps.clear();
  }

  #slotOf(place: PortRef): number {
    return slotOf(this.#context.users, place);
  }

  async #watch(tap: PacketSocket): Promise<void> {
    while (await tap.fd.readable()) {
      const start = performance.now();
      const spent = (): number => performance.now() - start;
      for (let wire; spent() < BURST_MS && (wire = tap.receive());) {
        try {
          this.receive(wire);
        } catch (error) {
          // The next poll finds a bus that has failed.
          this.#context.log.debug(`Lost a timestamp: ${messageOf(error)}`);
        }
      }
      if (spent() >= BURST_MS) await pause(Math.min(spent(), LONGEST_PAUSE_MS));
    }
  }
}
