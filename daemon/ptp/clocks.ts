import { LAST_TIME, type PtpClock } from "../../core/driver/ptp.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { HEADER_LENGTH } from "../../taggers/ethernet.ts";
import { onHost } from "../tree/interfaces.ts";
import { type ChipChoice, chooseChip, type TreeAccess } from "../tree_access.ts";
import type { Timestamp } from "./timestamps.ts";

/** A switch's clock at one moment. */
export interface ClockReading {
  readonly ns: bigint;
  /** How much faster than its oscillator it runs, in parts per billion. */
  readonly ppb: number;
}

/** How many timestamps are kept for `recent`. */
const RECENT = 256;

function checkTime(ns: bigint, action: string): void {
  if (ns < 0n || ns > LAST_TIME) throw new UdsaError(`Cannot ${action}: its time must stay from 0 to ${LAST_TIME} ns`);
}

/** The PTP clocks and timestamps of a daemon's switches. Without a `switch`, the first that has a clock is meant. */
export class Ptp {
  readonly #access: TreeAccess;
  readonly #log: Log;
  readonly #listeners = new Set<(timestamp: Timestamp) => void>();
  readonly #recent: Timestamp[] = [];
  #sending: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(access: TreeAccess, log: Log) {
    this.#access = access;
    this.#log = log;
  }

  /** Reads a clock. */
  time(chip: ChipChoice = {}): Promise<ClockReading> {
    return this.#onClock(chip);
  }

  /** Sets a clock, and reads it. Without `ns`, to the system's time. */
  set(ns?: bigint, chip: ChipChoice = {}): Promise<ClockReading> {
    return this.#onClock(chip, (clock) => {
      if (ns !== undefined) checkTime(ns, "set the clock");
      clock.set(ns ?? BigInt(Date.now()) * 1_000_000n);
    });
  }

  /** Moves a clock forwards or backwards, and reads it. */
  step(ns: bigint, chip: ChipChoice = {}): Promise<ClockReading> {
    return this.#onClock(chip, (clock) => {
      checkTime(clock.time() + ns, "step the clock");
      clock.step(ns);
    });
  }

  /** Sets how much faster than its oscillator a clock runs, in parts per billion, and reads it. */
  tune(ppb: number, chip: ChipChoice = {}): Promise<ClockReading> {
    return this.#onClock(chip, (clock) => {
      if (!Number.isInteger(ppb) || Math.abs(ppb) > clock.maxPpb) {
        throw new UdsaError(`Cannot tune the clock: it takes whole ppb from -${clock.maxPpb} to ${clock.maxPpb}`);
      }
      clock.tune(ppb);
    });
  }

  /** Sends an Ethernet frame with an event message out of a port that has `timestamps` set, and says when it left. */
  send(port: string, frame: Uint8Array): Promise<Timestamp> {
    // A chip has room for few timestamps, so messages wait for each other. Nothing else waits for them.
    const sent = this.#sending.then(() => this.#startSending(port, frame)).then(({ timestamp }) => timestamp);
    this.#sending = sent.catch(() => {});
    return sent;
  }

  #startSending(port: string, frame: Uint8Array): Promise<{ timestamp: Promise<Timestamp> }> {
    return this.#access.onPort(port, "send a message on", ({ tree, slot, link }) => {
      const failure = `Cannot send a message on ${port}`;
      if (!tree.interfaces.links.state(tree.reconciler.fabric.users[slot]).up) {
        throw new UdsaError(`${failure}: it has no link`);
      }
      if (frame.length > link!.mtu + HEADER_LENGTH) throw new UdsaError(`${failure}: the frame exceeds its MTU`);
      return { timestamp: tree.timestamps.send(slot, frame) };
    });
  }

  /** Calls a function with each timestamp, until the result is disposed of. */
  listen(listener: (timestamp: Timestamp) => void): Disposable {
    this.#listeners.add(listener);
    return { [Symbol.dispose]: () => void this.#listeners.delete(listener) };
  }

  /** The last 256 timestamps, the oldest first. */
  recent(): Timestamp[] {
    return [...this.#recent];
  }

  /** @internal */
  publish(timestamp: Timestamp): void {
    if (this.#recent.push(timestamp) > RECENT) this.#recent.shift();
    for (const listener of this.#listeners) {
      try {
        listener(timestamp);
      } catch (error) {
        this.#log.warn(`A listener for timestamps failed: ${messageOf(error)}`);
      }
    }
  }

  #onClock(chip: ChipChoice, change?: (clock: PtpClock) => void): Promise<ClockReading> {
    return this.#access.onTree(chip.tree, (tree) => {
      const [first] = [...tree.drivers].find(([, { ptp }]) => ptp) ?? [...tree.drivers][0];
      const [sw, { ptp, chip: { name } }] = chooseChip(tree, chip.switch ?? first);
      if (!ptp) throw new UdsaError(`Cannot reach the clock of switch ${sw}: the ${name} has none`);
      // A step of a clock cannot be taken back unseen, so a state that cannot be saved must show before it.
      if (change) tree.save({ afresh: true });
      change?.(ptp);
      const ns = ptp.time();
      if (change) tree.save();
      else onHost(this.#log, () => tree.save());
      return { ns, ppb: ptp.ppb };
    });
  }
}
