/**
 * A port's MAC: forced speed, duplex and link, and RGMII delays.
 *
 * @module
 */
import type { Port } from "../../core/types/topology.ts";
import { type LinkStatus, modeSpeed, NO_LINK } from "../phy/link.ts";
import type { Mac } from "../phy/mac_side.ts";
import type { FieldValues, RegisterBlock } from "../register.ts";
import type { Chip } from "./chip.ts";
import { PORT, PORT_VARIANTS } from "./registers.ts";

type MacFields = FieldValues<keyof ReturnType<typeof PORT.macControl.decode>>;

/** The top code also means "not forced" on chips without a separate bit for that. */
const SpeedCode = { 10: 0, 100: 1, 1000: 2, top: 3 } as const;
const STATUS_SPEEDS = [10, 100, 1000, 10000];

const LINK_FORCED_DOWN = { forceLink: true, link: false };
const LINK_FORCED_UP = { forceLink: true, link: true };
const LINK_UNFORCED = { forceLink: false, link: false };

/** Where a port's link comes from, which decides whether the MAC can follow it unaided. */
export type LinkSource = "fixed" | "phy" | "serdes" | "pins";

/** The MAC of one port. */
export class PortMac implements Mac {
  readonly maxSpeed: number;
  readonly halfDuplex = true;
  readonly pause = true;
  readonly #chip: Chip;
  readonly #port: Port;
  readonly #source: LinkSource;
  readonly #block: RegisterBlock;

  constructor(chip: Chip, port: Port, mode: string, source: LinkSource) {
    this.#chip = chip;
    this.#port = port;
    this.#source = source;
    this.#block = chip.ports[port.index];
    const limit = chip.model.selectableModes[port.index] ? Infinity : chip.model.maxSpeed;
    this.maxSpeed = Math.min(modeSpeed(mode), limit);
  }

  /** Takes the link down, and sets what may change only then. */
  reset(): void {
    const { model } = this.#chip;
    const { index, phyMode } = this.#port;
    this.#block.modify(PORT.macControl, LINK_FORCED_DOWN);
    if (model.legacyCascade) this.#block.modify(PORT.status, { myPause: true });
    if (model.rgmiiPorts.includes(index) && phyMode?.startsWith("rgmii")) {
      this.#block.modify(PORT.macControl, {
        rxDelay: phyMode === "rgmii-id" || phyMode === "rgmii-rxid",
        txDelay: phyMode === "rgmii-id" || phyMode === "rgmii-txid",
      });
    }
  }

  running(): boolean {
    return !this.#block.holds(PORT.macControl, LINK_FORCED_DOWN);
  }

  set(link: LinkStatus): void {
    if (this.#source === "pins") return;
    if (!link.looped && this.#followsPhy()) this.#change(this.#settings(NO_LINK), LINK_UNFORCED);
    else this.#change(this.#settings(link), link.up ? LINK_FORCED_UP : LINK_FORCED_DOWN);
  }

  /** Lets the MAC find its link by itself, or holds it down. */
  release(released: boolean): void {
    this.#change(this.#settings(NO_LINK), released ? LINK_UNFORCED : LINK_FORCED_DOWN);
  }

  /** The link as the MAC sees it. */
  status(): LinkStatus {
    if (this.#chip.model.portStatus === "6250") {
      const { link, speed100, fullDuplex } = this.#block.read(PORT_VARIANTS.status6250);
      return link ? { up: true, speed: speed100 ? 100 : 10, fullDuplex: fullDuplex === 1, pause: false } : NO_LINK;
    }
    const { link, speed, fullDuplex } = this.#block.read(PORT.status);
    if (!link) return NO_LINK;
    return {
      up: true,
      speed: Math.min(STATUS_SPEEDS[speed], this.maxSpeed),
      fullDuplex: fullDuplex === 1,
      pause: false,
    };
  }

  /** The chip polls the PHYs that it found at reset, and then sets the MAC by itself. */
  #followsPhy(): boolean {
    if (this.#source !== "phy" || (this.#port.phy && this.#port.phy.mdio.kind !== "switch")) return false;
    const { portStatus, phyPorts } = this.#chip.model;
    return portStatus === "6250" ? phyPorts.includes(this.#port.index) : this.#block.read(PORT.status).phyDetect === 1;
  }

  #change(settings: MacFields, link: MacFields): void {
    // Speed and duplex may change only while the link is down.
    if (!this.#block.holds(PORT.macControl, settings)) {
      this.#block.modify(PORT.macControl, LINK_FORCED_DOWN);
      this.#block.modify(PORT.macControl, settings);
    }
    this.#block.modify(PORT.macControl, link);
  }

  /** Forces speed and duplex to those of a link that is up, and forces nothing otherwise. */
  #settings({ up, speed, fullDuplex, pause }: LinkStatus): MacFields {
    const { speeds, serdes } = this.#chip.model;
    // On any other link, flow control is negotiated or set by `forcePause`.
    const forcePause = this.#source === "fixed" ? pause : undefined;
    const hasAltSpeed = speeds === "6341" ? this.#port.index === 0 : speeds !== "6185" || serdes === "6352";
    return {
      speed: up ? this.#speedCode(speed) : SpeedCode.top,
      altSpeed: hasAltSpeed ? [200, 2500, 5000].includes(speed) : undefined,
      forceSpeed: speeds === "6185" ? undefined : up,
      forceDuplex: up,
      fullDuplex,
      forceFlowControl: forcePause,
      flowControl: forcePause,
    };
  }

  #speedCode(speed: number): number {
    if (speed === 10 || speed === 100 || speed === 1000) return SpeedCode[speed];
    if (speed === 200) return SpeedCode[100];
    return speed === 2500 && this.#chip.model.speeds === "6393" ? SpeedCode[1000] : SpeedCode.top;
  }
}

/** Has a MAC send and obey pause frames, or not; with undefined, as its link negotiates. */
export function forcePause({ ports }: Chip, port: number, pause: boolean | undefined): void {
  ports[port].modify(PORT.macControl, { forceFlowControl: pause !== undefined, flowControl: pause ?? false });
}
