/**
 * The CPU port module's registers: frames go in and out of them a word at a time.
 *
 * @module
 */

import { FCS_LENGTH } from "../parts/numbers.ts";
import { QS } from "./map.ts";
import type { RegisterFile } from "./registers.ts";

const GROUPS = [0, 1];
const BY_REGISTERS = 1;
/** Status words, as they read without the byte swap. An end word also counts the unused bytes of the last word. */
const Status = { end: 0x80000000, escape: 0x80000006, notReady: 0x80000007 } as const;
const MAX_QUEUED_WORDS = 16384;
const MAX_INJECTED_BYTES = 16384;
const REFLECTED_POLYNOMIAL = 0xedb88320;

function swapped(word: number): number {
  return (word << 24 | (word & 0xff00) << 8 | word >> 8 & 0xff00 | word >>> 24) >>> 0;
}

function checkSequence(bytes: Uint8Array): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc >>> 1 ^ (crc & 1 ? REFLECTED_POLYNOMIAL : 0);
  }
  return ~crc;
}

/** The two extraction groups and the two injection groups. */
export class CpuPort {
  readonly #extracted: number[][] = [[], []];
  readonly #injecting: (number[] | undefined)[] = [];

  /** `inject` takes a group's number and a whole frame, header included. */
  constructor(
    private readonly file: RegisterFile,
    private readonly inject: (group: number, bytes: Uint8Array) => void,
  ) {
    const vector = (test: (group: number) => boolean): number => Number(test(0)) | Number(test(1)) << 1;
    file.on(QS.xtr_data_present, { read: () => vector((group) => this.#extracted[group].length > 0) });
    file.on(QS.xtr_rd, {
      read: (group) => {
        const word = this.#extracted[group].shift() ?? Status.notReady;
        return file.is(QS.xtr_grp_cfg, "swap", group) ? swapped(word) : word;
      },
    });
    file.on(QS.xtr_flush, {
      write: () => {
        for (const group of GROUPS) if (file.word(QS.xtr_flush) >> group & 1) this.#extracted[group] = [];
      },
    });
    file.on(QS.inj_status, {
      read: () =>
        file.set(QS.inj_status, {
          ready: vector(() => !file.context.faults.stuckBusy),
          inProgress: vector((group) => this.#injecting[group] !== undefined),
        }),
    });
    file.on(QS.inj_ctrl, {
      write: (group) => {
        if (file.is(QS.inj_ctrl, "abort", group)) this.#injecting[group] = undefined;
        else if (file.is(QS.inj_ctrl, "start", group)) this.#injecting[group] = [];
      },
    });
    file.on(QS.inj_wr, { write: (group) => this.#takeWord(group) });
  }

  /** Queues a frame, of which the last `frameLength` bytes are not header. False if there is no room. */
  extract(group: number, bytes: Uint8Array, frameLength: number): boolean {
    const { file } = this;
    const queue = this.#extracted[group];
    if (file.get(QS.xtr_grp_cfg, "mode", group) !== BY_REGISTERS || queue.length > MAX_QUEUED_WORDS) return false;
    const length = bytes.length + FCS_LENGTH;
    const whole = new Uint8Array(4 * Math.ceil(length / 4));
    const view = new DataView(whole.buffer);
    whole.set(bytes);
    view.setUint32(bytes.length, checkSequence(bytes.subarray(-frameLength)), true);
    const end = Status.end + whole.length - length;
    const statusLast = file.is(QS.xtr_grp_cfg, "statusLast", group);
    for (let offset = 0; offset < whole.length; offset += 4) {
      const word = view.getUint32(offset);
      if (!statusLast && offset === whole.length - 4) queue.push(end);
      if (word >= Status.end && word <= Status.notReady) queue.push(Status.escape);
      queue.push(word);
    }
    if (statusLast) queue.push(end);
    return true;
  }

  /** The word after the end was announced is the last, and the last four bytes only stand in for the FCS. */
  #takeWord(group: number): void {
    const { file } = this;
    const bytes = this.#injecting[group];
    if (file.get(QS.inj_grp_cfg, "mode", group) !== BY_REGISTERS) return file.violation("injection is not enabled");
    if (bytes === undefined) return file.violation("a word was injected outside a frame");
    const written = file.word(QS.inj_wr, group);
    const word = file.is(QS.inj_grp_cfg, "swap", group) ? swapped(written) : written;
    const last = file.is(QS.inj_ctrl, "end", group);
    bytes.push(
      ...[word >>> 24, word >> 16, word >> 8, word].slice(0, last && file.get(QS.inj_ctrl, "bytes", group) || 4),
    );
    if (last || bytes.length > MAX_INJECTED_BYTES) this.#injecting[group] = undefined;
    if (last) this.inject(group, Uint8Array.from(bytes.slice(0, -FCS_LENGTH)));
  }
}
