/**
 * Ports that ask their partners to pause, while what they have received waits in the buffer.
 *
 * @module
 */

import { FCS_LENGTH } from "../parts/numbers.ts";
import type { Classified } from "./frame.ts";
import { DEV, SYS } from "./map.ts";
import type { RegisterFile } from "./registers.ts";
import { CELL_BYTES, type Release } from "./watermarks.ts";

const PAUSE_START = [0x01, 0x80, 0xc2, 0, 0, 0x01];
const MAC_CONTROL_PAUSE = [0x88, 0x08, 0, 1];
const PAUSE_LENGTH = 60;

/** The pause watermarks of all ports. A pause is sent once; a real port repeats it before it runs out. */
export class FlowControl {
  readonly #cells: number[];
  readonly #pausing = new Set<number>();
  /** The copies of a frame are stored once. */
  readonly #copies = new WeakMap<Classified, number>();

  /** `send` puts a frame on a port's wire, past its queues. */
  constructor(private readonly file: RegisterFile, private readonly send: (port: number, frame: Uint8Array) => void) {
    this.#cells = new Array(file.chip.ports + 1).fill(0);
  }

  /** Counts a copy of a frame against the port that received it, until it is released. */
  hold(classified: Classified): Release {
    this.#count(classified, 1);
    return () => this.#count(classified, -1);
  }

  #count(classified: Classified, change: 1 | -1): void {
    const { port, frame } = classified;
    const before = this.#copies.get(classified) ?? 0;
    this.#copies.set(classified, before + change);
    if (before > 0 && before + change > 0) return;
    this.#cells[port] += change * Math.ceil((frame.bytes.length + FCS_LENGTH) / CELL_BYTES);
    if (port < this.file.chip.ports) this.#review(port);
  }

  #review(port: number): void {
    const { file } = this;
    if (this.#pausing.has(port)) {
      if (this.#cells[port] >= file.get(SYS.pause_cfg, "stop", port)) return;
      this.#pausing.delete(port);
      if (file.is(SYS.mac_fc_cfg, "zeroPause", port)) this.#pause(port, 0);
    } else if (this.#cells[port] > file.get(SYS.pause_cfg, "start", port) && file.is(SYS.pause_cfg, "enable", port)) {
      this.#pausing.add(port);
      this.#pause(port, file.get(SYS.mac_fc_cfg, "quanta", port));
    }
  }

  #pause(port: number, quanta: number): void {
    const { file } = this;
    if (!file.is(SYS.mac_fc_cfg, "send", port)) return;
    const source = [DEV.mac_fc_mac_high_cfg, DEV.mac_fc_mac_low_cfg]
      .map((half) => file.word(half, port)).flatMap((half) => [half >> 16, half >> 8, half]);
    const frame = new Uint8Array(PAUSE_LENGTH);
    frame.set([...PAUSE_START, ...source, ...MAC_CONTROL_PAUSE, quanta >> 8, quanta]);
    this.send(port, frame);
  }
}
