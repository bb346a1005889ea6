/**
 * The board's GPIO lines.
 *
 * @module
 */

import type { GpioAddress } from "../../core/types/topology.ts";
import { lineNumber, type SimLayout } from "./layout.ts";

/** One line, at its electrical level. */
export class Pin {
  /** What a part on the board drives it to. The host can only read such a line. */
  source: (() => boolean) | undefined;
  /** Its level while nothing drives it. */
  pull = false;
  #driven: boolean | undefined;
  readonly #listeners: (() => void)[] = [];

  get high(): boolean {
    return this.source?.() ?? this.#driven ?? this.pull;
  }

  /** The host drives it, or with undefined lets go. */
  drive(high: boolean | undefined): void {
    const before = this.high;
    this.#driven = high;
    if (this.high !== before) { for (const listener of this.#listeners) listener(); }
  }

  watch(listener: () => void): void {
    this.#listeners.push(listener);
  }
}

/** A line that the host drives, in the polarity of the part that listens to it. */
export interface Signal {
  readonly active: boolean;
  set(active: boolean): void;
}

/** All of them, in the protocol's order. */
export class Pins {
  readonly all: readonly Pin[];

  constructor(private readonly layout: SimLayout) {
    this.all = layout.lines.map(() => new Pin());
  }

  /** Has a part drive a line, if the board has it. */
  offer(address: GpioAddress | undefined, active: () => boolean): void {
    if (address) this.#at(address).source = () => active() !== address.activeLow;
  }

  /** Has a part listen to a line, which is pulled to `restsActive`. */
  listen(address: GpioAddress, restsActive: boolean, listener: (active: boolean) => void): Signal {
    const pin = this.#at(address);
    pin.pull = restsActive !== address.activeLow;
    const signal = {
      get active(): boolean {
        return pin.high !== address.activeLow;
      },
      set: (active: boolean): void => pin.drive(active !== address.activeLow),
    };
    pin.watch(() => listener(signal.active));
    return signal;
  }

  #at(address: GpioAddress): Pin {
    return this.all[lineNumber(this.layout, address)];
  }
}
