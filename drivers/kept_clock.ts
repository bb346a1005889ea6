/**
 * A PTP clock for any driver. It notes the time now and then, and carries it over a reset by the host's clock.
 *
 * @module
 */
import type { Clock } from "../core/driver/bus.ts";
import type { ClockNote, PtpClock } from "../core/driver/ptp.ts";
import { UdsaError } from "../core/errors.ts";

/** A driver's side of a clock. */
export interface ClockHardware {
  readonly maxPpb: number;
  /** Whether it has been started since the chip's last reset. */
  running(): boolean;
  start(): void;
  time(): bigint;
  set(ns: bigint): void;
  step(ns: bigint): void;
  tune(ppb: number): void;
}

const NOTE_EVERY_MS = 60_000;
const NS_PER_MS = 1e6;

/** A clock that is started when first used, so that a chip whose clock nobody wants pays nothing. */
export class KeptClock implements PtpClock {
  readonly maxPpb: number;
  /** Called after it has been set or stepped, for what runs by it. */
  onJump?: () => void;
  readonly #hardware: ClockHardware;
  readonly #host: Clock;
  #note?: ClockNote;
  /** When the note was taken, by `#host`. */
  #notedAt = 0;

  constructor(hardware: ClockHardware, host: Clock) {
    this.maxPpb = hardware.maxPpb;
    this.#hardware = hardware;
    this.#host = host;
  }

  /** How much faster than its oscillator it runs. */
  get ppb(): number {
    return this.#note?.ppb ?? 0;
  }

  /** Its last reading. */
  get note(): ClockNote | undefined {
    return this.#note;
  }

  /** Reads it, starting it if need be. */
  time(): bigint {
    if (!this.#hardware.running()) this.#start();
    const ns = this.#hardware.time();
    this.#take(ns, this.ppb);
    return ns;
  }

  /** Sets it. */
  set(ns: bigint): void {
    this.time();
    this.#hardware.set(ns);
    this.#take(ns, this.ppb);
    this.onJump?.();
  }

  /** Moves it. */
  step(ns: bigint): void {
    this.time();
    this.#hardware.step(ns);
    this.time();
    this.onJump?.();
  }

  /** Sets its rate. */
  tune(ppb: number): void {
    this.time();
    this.#hardware.tune(ppb);
    this.#take(this.#hardware.time(), ppb);
  }

  /** Takes an earlier daemon's note. */
  resume(note: ClockNote): void {
    this.#note = note;
    this.#notedAt = this.#host.now() - Math.max(0, Date.now() - note.systemMs);
  }

  /** Renews the note once a minute, for a reset that comes without warning. */
  keepUp(): void {
    if (this.#note && this.#host.now() - this.#notedAt >= NOTE_EVERY_MS) this.time();
  }

  /** Call before a reset. `intact` says whether the chip has had none behind the driver's back. */
  beforeReset(intact: () => boolean): void {
    try {
      if (this.#note && intact() && this.#hardware.running()) this.time();
    } catch (error) {
      // A chip that is stuck needs its reset all the more, and the last note will do.
      if (!(error instanceof UdsaError)) throw error;
    }
  }

  /** Call after every reset. */
  afterReset(): void {
    if (this.#note) this.#start();
  }

  #start(): void {
    this.#hardware.start();
    if (!this.#note) return;
    const { ns, ppb } = this.#note;
    this.#hardware.tune(ppb);
    const elapsed = (this.#host.now() - this.#notedAt) * NS_PER_MS * (1 + ppb / 1e9);
    this.#hardware.set(BigInt(ns) + BigInt(Math.round(elapsed)));
  }

  #take(ns: bigint, ppb: number): void {
    this.#note = { ns: String(ns), systemMs: Date.now(), ppb };
    this.#notedAt = this.#host.now();
  }
}
