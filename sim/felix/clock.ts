/**
 * The PTP clock, and the queue of transmit timestamps.
 *
 * @module
 */

import { word } from "../parts/numbers.ts";
import { EtherType, type Frame } from "./frame.ts";
import { PTP, SYS } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

const PinAction = { idle: 0, load: 1, save: 2, delta: 4 } as const;
const SECOND = 1_000_000_000n;
const QUEUE_LENGTH = 128;
const UDP_HEADER = 8;
const SEQUENCE_OFFSET = 30;

interface Stamp {
  readonly id: number;
  readonly port: number;
  readonly sequence: number;
  readonly time: bigint;
}

/** The clock. It stands still until it is enabled. */
export class PtpClock {
  readonly #stamps: Stamp[] = [];
  #overflow = false;
  /** It read `#base` nanoseconds at `#since`, and has run at `#rate` from then. */
  #base = 0n;
  #since = 0;
  #rate = 0;

  constructor(private readonly file: RegisterFile) {
    file.on(PTP.pin_cfg, { write: (pin) => this.#act(pin) });
    for (const register of [PTP.cfg_misc, PTP.clk_adj_cfg, PTP.clk_adj_freq]) {
      file.on(register, { write: () => this.#set(this.nanoseconds) });
    }
    file.on(SYS.ptp_status, {
      read: () => {
        const { id = 0, port = 0, sequence = 0 } = this.#stamps.at(0) ?? {};
        return file.set(SYS.ptp_status, {
          valid: this.#stamps.length > 0,
          overflow: this.#overflow,
          id,
          port,
          sequence,
        });
      },
    });
    file.on(SYS.ptp_txstamp, {
      read: () => {
        const time = this.#stamps.at(0)?.time ?? 0n;
        return file.set(SYS.ptp_txstamp, { oddSecond: Number(time / SECOND & 1n), nanoseconds: Number(time % SECOND) });
      },
    });
    file.on(SYS.ptp_nxt, {
      write: () => {
        if (file.is(SYS.ptp_nxt, "next")) this.#stamps.shift();
        this.#overflow = false;
        file.put(SYS.ptp_nxt, 0);
      },
    });
  }

  get nanoseconds(): bigint {
    return this.#base + BigInt(Math.round((this.file.context.now() - this.#since) * 1e6 * this.#rate));
  }

  /** Queues the time at which a frame left a port. */
  stamp(port: number, id: number, { bytes, etherType, payload, ip }: Frame): void {
    const header = etherType === EtherType.ptp || ip === undefined ? payload : ip.next + UDP_HEADER;
    if (this.#stamps.length === QUEUE_LENGTH) this.#overflow = true;
    else this.#stamps.push({ id, port, sequence: word(bytes, header + SEQUENCE_OFFSET), time: this.nanoseconds });
  }

  /** When tuned, the clock gains or loses a nanosecond in each interval. */
  #set(nanoseconds: bigint): void {
    const { file } = this;
    const intervalNs = file.get(PTP.clk_adj_freq, "interval") / (file.is(PTP.clk_adj_freq, "inNanoseconds") ? 1 : 1000);
    const tuning = file.is(PTP.clk_adj_cfg, "enable") && intervalNs > 0 ? 1 / intervalNs : 0;
    this.#base = nanoseconds;
    this.#since = file.context.now();
    this.#rate = file.is(PTP.cfg_misc, "enable") ? 1 + (file.is(PTP.clk_adj_cfg, "slower") ? -tuning : tuning) : 0;
  }

  #act(pin: number): void {
    const { file } = this;
    const action = file.get(PTP.pin_cfg, "action", pin);
    const nanoseconds = BigInt(file.word(PTP.tod_nsec, pin));
    if (action === PinAction.load) {
      const seconds = BigInt(file.word(PTP.tod_sec_msb, pin) & 0xffff) << 32n | BigInt(file.word(PTP.tod_sec_lsb, pin));
      this.#set(seconds * SECOND + BigInt.asUintN(30, nanoseconds));
    } else if (action === PinAction.delta) this.#set(this.nanoseconds + BigInt.asIntN(30, nanoseconds));
    else if (action === PinAction.save) {
      const time = this.nanoseconds;
      file.put(PTP.tod_sec_msb, Number(time / SECOND >> 32n), pin);
      file.put(PTP.tod_sec_lsb, Number(BigInt.asUintN(32, time / SECOND)), pin);
      file.put(PTP.tod_nsec, Number(time % SECOND), pin);
    } else if (action !== PinAction.idle) file.unimplemented(`PTP pin action ${action}`);
    file.set(PTP.pin_cfg, { action: PinAction.idle }, pin);
  }
}
