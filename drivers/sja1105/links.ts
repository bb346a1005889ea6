/**
 * Each port's way from its MAC to its cable: clocks, PCS and PHY. An upload undoes the chip's share of it.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { fullDuplexLink, type PhyLocation } from "../phy/link.ts";
import { locatePhy, PortLink } from "../phy/port_link.ts";
import type { RegisterBlock } from "../register.ts";
import type { Chip } from "./chip.ts";
import { PortClocks, startRmiiClock } from "./clocks.ts";
import type { LiveTables } from "./live_tables.ts";
import { ownBus, ownPhy } from "./own_phys.ts";
import { type Attachment, speedsOf, type Wiring } from "./wiring.ts";
import { Xpcs } from "./xpcs.ts";

/** The clock that a stopped RGMII port has, whatever it ran at before. */
const IDLE_SPEED = 1000;

/** The links of one chip. Making them touches no register. */
export class Links {
  readonly #chip: Chip;
  readonly #wiring: Wiring;
  readonly #tables: () => LiveTables;
  readonly #clocks: readonly PortClocks[];
  readonly #pcs = new Map<number, Xpcs>();
  readonly #links = new Map<number, PortLink>();
  /** The speed in Mbit/s of each MAC that should run. */
  readonly #speeds = new Map<number, number>();

  constructor(chip: Chip, wiring: Wiring, tables: () => LiveTables) {
    this.#chip = chip;
    this.#wiring = wiring;
    this.#tables = tables;
    this.#clocks = Array.from(
      { length: chip.generation.portCount },
      (_, port) => new PortClocks(chip, port, wiring.attachments.get(port)),
    );
    for (const [port, attachment] of wiring.attachments) this.#links.set(port, this.#linkOf(attachment));
  }

  /** The registers of the clocks and of the PCSs. */
  get blocks(): { clocks: RegisterBlock[]; pcs: RegisterBlock[] } {
    return { clocks: this.#clocks.map(({ block }) => block), pcs: [...this.#pcs.values()].map(({ block }) => block) };
  }

  /** One port's link. */
  get(port: number): PortLink | undefined {
    return this.#links.get(port);
  }

  /** Has the next `restore` leave every MAC stopped. */
  forget(): void {
    this.#speeds.clear();
  }

  /** After an upload, sets up the clocks and PCSs and runs the MACs as before. The PHYs do not notice. */
  restore(): void {
    startRmiiClock(this.#chip, [...this.#wiring.attachments.values()]);
    for (const clocks of this.#clocks) clocks.setUp();
    for (const port of this.#links.keys()) {
      const speed = this.#speeds.get(port) ?? 0;
      this.#pcs.get(port)?.setUp();
      if (speed !== 0) this.#pcs.get(port)?.follow(fullDuplexLink(speed));
      this.#run(port, speed);
    }
  }

  /** Takes every link down. */
  reset(): void {
    for (const link of this.#links.values()) link.reset();
  }

  /** Takes a link over once its MAC has been read back, and returns whether the port is enabled. */
  adopt(port: number): boolean {
    const code = this.#tables().speed(port);
    const [speed = 0] = Object.entries(this.#chip.generation.speeds).find(([, known]) => known === code) ?? [];
    this.#speeds.set(port, Number(speed));
    this.#pcs.get(port)?.adopt();
    return this.#links.get(port)!.adopt();
  }

  #linkOf(attachment: Attachment): PortLink {
    const { port: { index: port, role, inBand }, medium } = attachment;
    const maxSpeed = speedsOf(medium).at(-1)!;
    const running = (): boolean => this.#tables().speed(port) !== 0;
    if (medium === "sgmii" || medium === "2500base-x") this.#pcs.set(port, new Xpcs(this.#chip, attachment, running));
    const pcs = this.#pcs.get(port);
    const phy = this.#phyOf(attachment);
    let { fixedLink } = attachment.port;
    if (!phy && !fixedLink && !(pcs && (inBand || attachment.port.sfp))) {
      if (role === "user") {
        throw new UdsaError(`Cannot open ${this.#chip.bus.owner}: port ${port} needs a phy-handle or a fixed-link`);
      }
      fixedLink = { speed: maxSpeed, fullDuplex: true, pause: false };
    }
    return new PortLink(this.#chip.context, {
      port,
      phy,
      pcs,
      inBand,
      fixedLink,
      mac: { maxSpeed, halfDuplex: false, pause: false, running, set: ({ speed }) => this.#run(port, speed) },
    });
  }

  #phyOf({ port, medium }: Attachment): PhyLocation | undefined {
    const named = locatePhy(this.#chip.context, port, (name) => ownBus(this.#chip, name));
    if (medium !== "base-t1" && medium !== "base-tx") return named;
    const own = ownPhy(this.#chip, port.index, medium);
    return { ...own, address: named?.address ?? own.address };
  }

  /** The MAC stops first and starts last, so one that runs has the right clock even after a bus error. */
  #run(port: number, speed: number): void {
    const tables = this.#tables();
    const code = this.#chip.generation.speeds[speed] ?? 0;
    this.#speeds.set(port, code === 0 ? 0 : speed);
    if (code !== 0 && code === tables.speed(port)) return;
    tables.setSpeed(port, 0);
    this.#clocks[port].follow(code === 0 ? IDLE_SPEED : speed);
    this.#chip.inhibit(port, code === 0);
    tables.setSpeed(port, code);
  }
}
