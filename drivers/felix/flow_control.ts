/**
 * Pause frames.
 *
 * @module
 */
import type { SettingGroup } from "../../core/driver/settings.ts";
import type { LinkStatus } from "../phy/link.ts";
import type { Chip } from "./chip.ts";

const SENDS_PAUSE = { transmit: true, zeroPause: true, latency: 7, quanta: 0xffff };

/** The flow control of a chip's ports: as their links negotiate it, unless it is set. */
export class FlowControl implements SettingGroup {
  readonly keys = ["pause"] as const;
  readonly #chip: Chip;
  /** The running MACs' links, each with the code of its speed. */
  readonly #links = new Map<number, { readonly link: LinkStatus; readonly speed: number }>();
  #forced: ReadonlyMap<number, { readonly pause?: boolean }> = new Map();

  constructor(chip: Chip) {
    this.#chip = chip;
  }

  /** Forgets the settings. */
  reset(): void {
    this.#forced = new Map();
  }

  /** Sets up a MAC that starts. `speed` is the chip's code for that of the link. */
  start(port: number, link: LinkStatus, speed: number): void {
    const { block, regs } = this.#chip.ports[port];
    const pause = link.fullDuplex && (this.#forced.get(port)?.pause ?? link.pause);
    this.#links.set(port, { link, speed });
    block.write(regs.flowControl, { speed, receive: pause, ...pause ? SENDS_PAUSE : {} });
    // An NPI port would put its header on pause frames too.
    block.modify(regs.pause, { enable: pause && !this.#chip.cpuPorts.includes(port) });
  }

  /** Notes that a MAC has stopped. */
  stop(port: number): void {
    this.#links.delete(port);
  }

  apply(settings: ReadonlyMap<number, { readonly pause?: boolean }>): void {
    this.#forced = settings;
    for (const [port, { link, speed }] of this.#links) if (settings.has(port)) this.start(port, link, speed);
  }
}
