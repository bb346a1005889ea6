/**
 * A port's MAC: its status and control registers, and whether frames get across whatever medium it uses.
 *
 * @module
 */

import type { PortWiring } from "../../core/types/topology.ts";
import { speedOfMode } from "../parts/phy_mode.ts";
import { type HostLink, type LinkMode, PhyModel } from "../phy/copper.ts";
import type { MarvellPhy } from "../phy/marvell.ts";
import { type ChipData, defaultMode } from "./chips.ts";
import type { Block, Register } from "./registers.ts";
import type { Serdes } from "./serdes.ts";

/** What lies behind a port's pins. It outlasts a reset of the registers. */
export interface Medium {
  readonly phy?: MarvellPhy;
  readonly serdes?: Serdes;
  /** Something live is at the pins. */
  cable: boolean;
  /** The link of a PHY or a module on the board. */
  externalLink?: HostLink;
}

const Mode = { gmii: 0x3, firstSerdes: 0x8, base1000: 0x9, sgmii: 0xa, firstTenGigabit: 0xc, phy: 0xf } as const;
const MODES: Readonly<Record<string, number>> = {
  "rev-mii": 0x1,
  "mii": 0x2,
  "gmii": 0x3,
  "rev-rmii": 0x4,
  "rmii": 0x5,
  "rgmii": 0x7,
  "rgmii-id": 0x7,
  "rgmii-rxid": 0x7,
  "rgmii-txid": 0x7,
  "100base-x": 0x8,
  "1000base-x": 0x9,
  "sgmii": 0xa,
  "2500base-x": 0xb,
  "xaui": 0xc,
  "5gbase-r": 0xc,
  "rxaui": 0xd,
  "10gbase-r": 0xd,
  "usxgmii": 0xe,
};
const ShortMode = { gmii: 0, base1000: 5 } as const;
const SHORT_MODES: Readonly<Record<string, number>> = { "mii": 2, "1000base-x": ShortMode.base1000, "sgmii": 6 };
const UNFORCED_SPEED = 3;

function speedCode(speed: number): number {
  return [10, 200, 1000, Infinity].findIndex((top) => speed <= top);
}

function isSerdesMode(mode: number): boolean {
  return mode >= Mode.firstSerdes && mode < Mode.phy;
}

/** Whether a `phy-mode` needs a SerDes. */
export function needsSerdes(phyMode: string | undefined): boolean {
  return isSerdesMode(MODES[phyMode ?? ""] ?? Mode.phy);
}

/** SGMII and 1000BASE-X have one line rate, so each locks on to the other, although no frame crosses. */
function lineRate(mode: number): number {
  return mode === Mode.sgmii ? Mode.base1000 : mode;
}

/**
 * Whether the board's straps take a port that has a PHY off it. Trees name GMII for the PHYs' own wiring, so that is no
 * sign of it.
 */
function bypassesPhy(wiring: PortWiring | undefined, hasSerdes: boolean): boolean {
  const mode = MODES[wiring?.phyMode ?? ""] ?? Mode.phy;
  if (mode >= Mode.firstSerdes) return hasSerdes && isSerdesMode(mode);
  return mode !== Mode.gmii && (wiring?.fixedLink !== undefined || (wiring?.phy?.mdio.kind ?? "switch") !== "switch");
}

/** One MAC. */
export class Mac {
  readonly #control: Register<
    | "eee"
    | "forceEee"
    | "flowControl"
    | "forceFlowControl"
    | "forceSpeed"
    | "altSpeed"
    | "linkValue"
    | "forceLink"
    | "duplexValue"
    | "forceDuplex"
    | "speed"
  >;
  /** The mode that the board's wiring calls for. */
  readonly #wiredMode: number;
  readonly #wiredSpeed: number;
  readonly #phyMode: string;
  readonly #fixedSpeed: number | undefined;
  readonly #phy: MarvellPhy | undefined;
  #mode: number;
  /** What software wrote over the PPU's finding. */
  #phyDetect: boolean | undefined;

  /** `modeUnlocked` says whether a port that can change its C_Mode may do so now. */
  constructor(
    private readonly block: Block,
    private readonly chip: ChipData,
    private readonly index: number,
    private readonly medium: Medium,
    modeUnlocked: () => boolean,
  ) {
    const wiring = block.context.switch.ports.find((port) => port.index === index);
    const phyMode = wiring?.phyMode ?? defaultMode(chip, index);
    this.#phyMode = phyMode;
    const writable = chip.writableModes.includes(index);
    this.#phy = bypassesPhy(wiring, medium.serdes !== undefined) ? undefined : medium.phy;
    this.#fixedSpeed = wiring?.fixedLink?.speed;
    this.#wiredSpeed = this.#fixedSpeed ?? speedOfMode(phyMode);
    if (chip.shortModes) this.#wiredMode = SHORT_MODES[phyMode] ?? ShortMode.gmii;
    else this.#wiredMode = this.#phy ? Mode.phy : MODES[phyMode] ?? Mode.phy;
    // Where software can choose among SerDes modes, the straps do not do it a favour.
    this.#mode = writable && isSerdesMode(this.#wiredMode) ? Mode.base1000 : this.#wiredMode;

    block.define(0x00, "status", {
      fields: { myPause: 14, phyDetect: 12, link: 11, fullDuplex: 10, speed: [9, 8], mode: [3, 0] },
      refresh: (status) => {
        const link = this.#link();
        const myPause = chip.early && status.is("myPause");
        status.value = 0;
        status.set("myPause", myPause);
        status.set("phyDetect", this.#detectsPhy);
        status.set("link", link !== undefined);
        status.set("fullDuplex", link?.fullDuplex ?? false);
        status.set("speed", link ? speedCode(link.speed) : 0);
        // A port with both media shows its SerDes's mode while it is told to ignore its PHY.
        status.set("mode", this.#phy && medium.serdes && !this.#detectsPhy ? Mode.base1000 : this.#mode);
      },
      afterWrite: (status) => {
        this.#phyDetect = status.is("phyDetect");
        if (writable && modeUnlocked()) this.#setMode(status.get("mode"));
        this.connect();
      },
    });
    this.#control = block.define(0x01, "mac_control", {
      fields: {
        rxDelay: 15,
        txDelay: 14,
        forceSpeed: 13,
        altSpeed: 12,
        eee: 9,
        forceEee: 8,
        flowControl: 7,
        forceFlowControl: 6,
        linkValue: 5,
        forceLink: 4,
        duplexValue: 3,
        forceDuplex: 2,
        speed: [1, 0],
      },
      reset: UNFORCED_SPEED,
    });
    this.connect();
  }

  /** Its own PHY, if the board uses that. */
  get phy(): MarvellPhy | undefined {
    return this.#phy;
  }

  /** Whether the other end sees a signal. */
  get powered(): boolean {
    if (this.#phy) return this.#phy.powered;
    return this.#serdes?.powered ?? true;
  }

  /** Whether its own PHY returns what it sends. */
  get loopsBack(): boolean {
    return this.#phy?.loopsBack ?? false;
  }

  /** The link's speed, if the MAC obeys pause frames. */
  get pauseSpeed(): number | undefined {
    const link = this.#link();
    const obeys = this.#control.is("forceFlowControl")
      ? this.#control.is("flowControl")
      : this.#detectsPhy && (this.#phy ?? this.#polledPhy)?.mayBePaused;
    return obeys && link?.fullDuplex ? link.speed : undefined;
  }

  /** Whether it asks for low-power idle between frames. Unless forced, it follows what its PHY has negotiated. */
  get idles(): boolean {
    const allowed = this.#control.is("forceEee") ? this.#control.is("eee") : this.#detectsPhy;
    return allowed && this.#link() !== undefined && ((this.#phy ?? this.#polledPhy)?.mayIdle ?? false);
  }

  /** Why no frame can cross, if none can. */
  get fault(): string | undefined {
    const offered = this.#offered();
    if (offered === undefined || this.#link() === undefined) return "link down";
    if (this.#mode !== this.#neededMode) return "wrong interface mode";
    if (this.#phy?.obstacle) return `its PHY passes nothing: ${this.#phy.obstacle}`;
    const known = (this.#phy?.link ?? this.medium.externalLink)?.speed ?? this.#fixedSpeed;
    return known !== undefined && this.#link()?.speed !== known ? "wrong speed" : undefined;
  }

  /**
   * Linux powers down the PHY or the SerDes, and forces a shared port's link down. It takes a user port's carrier away
   * before it stops the port, and so leaves a link that it had forced up as it was.
   */
  leaveUnbound(user: boolean): void {
    const control = this.#control;
    if (!this.#detectsPhy || this.#fixedSpeed !== undefined) {
      control.set("forceLink", true);
      for (const field of ["linkValue", "forceDuplex", "duplexValue"] as const) control.set(field, user);
      if (user) control.set("speed", speedCode(this.#wiredSpeed));
      if (user && this.chip.highSpeeds) control.set("forceSpeed", true);
    }
    if (this.chip.writableModes.includes(this.index) && this.chip.wide) this.#setMode(this.#wiredMode);
    if (this.#fixedSpeed === undefined) this.#phy?.leaveUnbound();
    this.#serdes?.leaveUnbound();
    this.connect();
  }

  /** Passes the cable and the mode on to the PHY or SerDes. */
  connect(): void {
    const { phy, serdes, cable, externalLink } = this.medium;
    phy?.setCable(cable && phy === this.#phy);
    const coding = this.#mode >= Mode.firstTenGigabit ? "ten-gigabit" : "gigabit";
    const locks = externalLink?.mode === undefined || lineRate(this.#neededMode) === lineRate(this.#mode);
    const partner = { speed: speedOfMode(this.#phyMode), fullDuplex: true, mode: this.#phyMode, ...externalLink };
    serdes?.connect(this.#serdes ? coding : "off", cable && locks ? partner : undefined);
  }

  #setMode(mode: number): void {
    if (mode !== this.#mode) this.medium.serdes?.selectMode(mode);
    this.#mode = mode;
  }

  /** The mode that whatever is at the pins speaks now. */
  get #neededMode(): number {
    const mode = this.medium.externalLink?.mode;
    return mode === undefined ? this.#wiredMode : (this.chip.shortModes ? SHORT_MODES : MODES)[mode] ?? Mode.phy;
  }

  get #serdes(): Serdes | undefined {
    return isSerdesMode(this.#mode) ? this.medium.serdes : undefined;
  }

  /** A PHY on the board that the PHY polling unit finds at the port's own address. */
  get #polledPhy(): PhyModel | undefined {
    if (this.chip.externalBus) return undefined;
    const device = this.block.context.mdio("internal").at(this.index);
    return device instanceof PhyModel && device !== this.medium.phy ? device : undefined;
  }

  get #detectsPhy(): boolean {
    return this.#phyDetect ?? (this.#phy ?? this.#polledPhy) !== undefined;
  }

  get #forcedSpeed(): number | undefined {
    const code = this.#control.get("speed");
    const alternative = this.#control.get("altSpeed");
    const { highSpeeds } = this.chip;
    if (highSpeeds ? !this.#control.is("forceSpeed") : code === UNFORCED_SPEED) return undefined;
    return [10, 10, 100, 200, ...highSpeeds ?? [1000, 1000]][2 * code + alternative];
  }

  /** The link that the medium has. */
  #offered(): LinkMode | undefined {
    if (this.#phy) return this.#phy.hostLink;
    if (!(this.#serdes?.link ?? this.medium.cable)) return undefined;
    return this.medium.externalLink ?? { speed: this.#wiredSpeed, fullDuplex: true };
  }

  /**
   * The link that the MAC believes in. Bare MII pins say nothing of one. There the oldest chips must have it forced, and
   * the others assume it, at the mode's top speed.
   */
  #link(): LinkMode | undefined {
    const inBand = this.chip.shortModes ? this.#mode === ShortMode.base1000 : this.#serdes !== undefined;
    const bare = !this.chip.shortModes && this.#mode < Mode.firstSerdes;
    const assumed = bare ? { speed: speedOfMode(this.#phyMode), fullDuplex: true } : undefined;
    const sensed = inBand || this.#detectsPhy ? this.#offered() : assumed;
    const control = this.#control;
    if (control.is("forceLink") ? !control.is("linkValue") : sensed === undefined) return undefined;
    return {
      speed: this.#forcedSpeed ?? sensed?.speed ?? this.#wiredSpeed,
      fullDuplex: control.is("forceDuplex") ? control.is("duplexValue") : sensed?.fullDuplex ?? true,
    };
  }
}
