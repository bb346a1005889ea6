/**
 * A SerDes whose mode follows a PHY or a module.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import type { LinkStatus, ModeSelector } from "../phy/link.ts";
import type { Chip } from "./chip.ts";
import { currentMode, isSerial, selectMode } from "./modes.ts";
import { openSerdes, type Serdes } from "./serdes.ts";

/** These take the lanes of other ports, so only the board can choose them. */
const WIDE_MODES = ["xaui", "rxaui"];

/** The modes among which a port can change that starts in `initial`; none if that is not one of them. */
export function serialModes({ model }: Chip, port: number, initial: string): string[] {
  const modes = (model.selectableModes[port] ?? [])
    .filter((mode) => isSerial(mode) && (mode === initial || !WIDE_MODES.includes(mode)));
  return modes.includes(initial) ? modes : [];
}

interface Setting {
  readonly mode: string;
  readonly inBand: boolean;
  readonly serdes: Serdes;
}

/** One port's lane, in whichever mode. */
export class SwitchingSerdes implements Serdes, ModeSelector {
  readonly initial: string;
  readonly modes: readonly string[];
  readonly #chip: Chip;
  readonly #mdio: MdioBus;
  readonly #port: number;
  readonly #first: Setting;
  #now: Setting;

  constructor(chip: Chip, mdio: MdioBus, port: number, initial: string, inBand: boolean) {
    this.initial = initial;
    this.modes = serialModes(chip, port, initial);
    this.#chip = chip;
    this.#mdio = mdio;
    this.#port = port;
    this.#now = this.#first = this.#open(initial, inBand);
  }

  get selector(): ModeSelector {
    return this;
  }

  /** Takes the mode from the chip, where Linux or an earlier daemon may have left any. */
  adopt(): void {
    const current = currentMode(this.#chip, this.#port);
    const mode = this.modes.find((known) => known === current) ?? this.initial;
    this.#now = this.#open(mode, this.#open(mode, false).serdes.negotiates?.() ?? this.#first.inBand);
  }

  reset(): void {
    this.adopt();
    if (this.#now.mode !== this.initial) this.powerDown();
    this.#now = this.#first;
    this.#now.serdes.reset();
  }

  holds(mode: string, inBand: boolean): boolean {
    return mode === this.#now.mode && (inBand === this.#now.inBand || !this.#now.serdes.negotiates);
  }

  select(mode: string, inBand: boolean): void {
    const powered = this.powered();
    this.powerDown();
    selectMode(this.#chip, this.#port, mode);
    this.#now = this.#open(mode, inBand);
    // The new mode may have another coding layer, which is then in any state.
    this.powerDown();
    if (powered) this.powerUp();
  }

  powered(): boolean {
    return this.#now.serdes.powered();
  }

  powerUp(): void {
    this.#now.serdes.powerUp();
  }

  powerDown(): void {
    this.#now.serdes.powerDown();
  }

  follow(link: LinkStatus): void {
    this.#now.serdes.follow?.(link);
  }

  status(): LinkStatus {
    return this.#now.serdes.status();
  }

  counters(): Record<string, number> {
    return this.#now.serdes.counters();
  }

  #open(mode: string, inBand: boolean): Setting {
    return { mode, inBand, serdes: openSerdes(this.#chip, this.#mdio, this.#port, mode, inBand)! };
  }
}
