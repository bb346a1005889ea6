/**
 * NXP's Lynx PCS, on the SerDes ports of the VSC9959 and VSC9953. The lanes themselves are set by the SoC's reset
 * configuration word.
 *
 * @module
 */
import type { Clock, MdioBus } from "../../core/driver/bus.ts";
import { deviceBlock } from "../phy/device.ts";
import { fullDuplexLink, type LinkStatus, NO_LINK, type Pcs } from "../phy/link.ts";
import { MII } from "../phy/mii.ts";
import { defineRegisters, RegisterBlock } from "../register.ts";

const LYNX = defineRegisters({
  advertisement: { offset: 4, fields: { value: [15, 0] } },
  sgmiiPartner: { offset: 5, fields: { link: 15, fullDuplex: 12, speed: [11, 10] } },
  fibrePartner: { offset: 5, fields: { pause: 7 } },
  usxgmiiPartner: { offset: 5, fields: { link: 15, fullDuplex: 12, speed: [11, 9] } },
  timerLow: { offset: 0x12, fields: { value: [15, 0] } },
  timerHigh: { offset: 0x13, fields: { value: [15, 0] } },
  mode: { offset: 0x14, fields: { halfDuplex: 4, speed: [3, 2], negotiatedSpeed: 1, sgmii: 0 } },
});

const VENDOR_DEVICE = 31;
/** By the speed field of SGMII and USXGMII alike. */
const SPEEDS = [10, 100, 1000, 10000, 2500, 5000];
/** The MAC's side of SGMII; full duplex with symmetric pause; everything that USXGMII's replicator can do. */
const Advertisement = { sgmii: 0x0001, fibre: 0x00a0, usxgmii: 0xd601 } as const;
/** The link timer in ticks of 8 ns: 1.6 ms and 10 ms. */
const Timer = { sgmii: 200_000, fibre: 1_250_000 } as const;

/** Where a PCS is and how it runs. */
export interface LynxOptions {
  readonly mdio: MdioBus;
  readonly address: number;
  readonly clock: Clock;
  readonly mode: string;
  readonly inBand: boolean;
  /** Whether the port is enabled, since the PCS is never powered down: four ports may share its lane. */
  enabled(): boolean;
}

/** One port's PCS. */
export class LynxPcs implements Pcs {
  readonly #block: RegisterBlock;

  constructor(private readonly options: LynxOptions) {
    const { mdio, address, clock, mode } = options;
    this.#block = mode === "usxgmii"
      ? deviceBlock(mdio, address, VENDOR_DEVICE, LYNX, clock)
      : new RegisterBlock("pcs", LYNX, {
        owner: `address ${address} on ${mdio.name}`,
        width: 16,
        clock,
        read: (offset) => mdio.read(address, offset),
        write: (offset, value) => mdio.write(address, offset, value),
      });
  }

  powered(): boolean {
    return this.options.enabled();
  }

  powerUp(): void {
    const { mode, inBand } = this.options;
    const block = this.#block;
    if (mode === "usxgmii") return void block.modify(LYNX.advertisement, { value: Advertisement.usxgmii });
    if (mode === "2500base-x") return this.follow(fullDuplexLink(2500));
    const kind = mode === "1000base-x" ? "fibre" : "sgmii";
    block.modify(LYNX.timerLow, { value: Timer[kind] % 2 ** 16 });
    block.modify(LYNX.timerHigh, { value: Timer[kind] >> 16 });
    const changes = [
      block.modify(LYNX.mode, { sgmii: kind === "sgmii", negotiatedSpeed: kind === "sgmii" && inBand }),
      block.modify(LYNX.advertisement, { value: Advertisement[kind] }),
      block.modify(MII.control, { negotiate: inBand, isolate: false }),
    ];
    if (inBand && changes.includes(true)) block.modify(MII.control, { restart: true });
  }

  /** It stays set up, and only forgets the last link. */
  powerDown(): void {
    this.powerUp();
    if (!this.options.inBand) this.follow(fullDuplexLink(1000));
  }

  follow({ speed, fullDuplex }: LinkStatus): void {
    if (this.options.mode === "usxgmii" || this.options.mode === "1000base-x") return;
    // 2500BASE-X is gigabit with a faster clock, and its PHY makes up for a slower cable by pause frames.
    const rate = this.options.mode === "2500base-x" ? 1000 : Math.min(speed, 1000);
    this.#block.modify(LYNX.mode, { speed: SPEEDS.indexOf(rate), halfDuplex: !fullDuplex });
  }

  status(): LinkStatus {
    const { mode, inBand } = this.options;
    const block = this.#block;
    const { link, negotiated } = block.read(MII.status);
    if (!link) return NO_LINK;
    if (mode === "2500base-x") return { ...fullDuplexLink(2500), pause: true };
    if (!inBand) return fullDuplexLink(1000);
    if (!negotiated) return NO_LINK;
    if (mode === "1000base-x") return { ...fullDuplexLink(1000), pause: block.read(LYNX.fibrePartner).pause === 1 };
    const partner = block.read(mode === "usxgmii" ? LYNX.usxgmiiPartner : LYNX.sgmiiPartner);
    const speed = SPEEDS[partner.speed];
    return partner.link && speed ? { up: true, speed, fullDuplex: partner.fullDuplex === 1, pause: false } : NO_LINK;
  }
}
