/**
 * Puts each port's link together from the board's wiring, with defaults for what the board leaves out.
 *
 * @module
 */
import type { LinkState } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Port } from "../../core/types/topology.ts";
import type { Pcs, PhyLocation } from "../phy/link.ts";
import { locatePhy, PortLink } from "../phy/port_link.ts";
import { PAGING } from "../phy/vendors/marvell.ts";
import type { Chip } from "./chip.ts";
import { forcePause, type LinkSource, PortMac } from "./mac.ts";
import { chooseMode, selectMode } from "./modes.ts";
import type { PhyBuses } from "./phy_bus.ts";
import { PORT } from "./registers.ts";
import { openSerdes, type Serdes } from "./serdes.ts";
import { serialModes, SwitchingSerdes } from "./switching_serdes.ts";

/** Where the board names no PHY: the built-in one, or one that the chip found at the port's number. */
function defaultPhy(chip: Chip, buses: PhyBuses, port: Port, mode: string): PhyLocation | undefined {
  const { phyPorts, phyBase, portStatus } = chip.model;
  // A built-in PHY has to be powered even under a fixed link.
  if (phyPorts.includes(port.index)) {
    return mode === "internal" ? { mdio: buses.internal, address: phyBase + port.index, clause45: false } : undefined;
  }
  if (port.fixedLink || port.inBand || port.sfp || portStatus === "6250") return undefined;
  if (!chip.ports[port.index].read(PORT.status).phyDetect) return undefined;
  return { mdio: buses.named("external"), address: port.index, clause45: false };
}

function describeBuiltIn({ model }: Chip, phy: PhyLocation): PhyLocation {
  return { ...phy, id: phy.id ?? model.phyId, pageRegister: model.pagedPhys ? PAGING.register : undefined };
}

/** Where nothing else knows the link, the MAC's own view stands in for a PCS. */
function pinsOf(mac: PortMac): Pcs {
  return {
    powered: (): boolean => mac.running(),
    powerUp: (): void => mac.release(true),
    powerDown: (): void => mac.release(false),
    status: () => mac.status(),
  };
}

/** One port's way to its cable. Making it checks the board and changes nothing. */
export class Link {
  readonly serdes: Serdes | undefined;
  readonly phy: PhyLocation | undefined;
  /** Whether its speed and flow control are the board's, rather than negotiated. */
  readonly fixed: boolean;
  readonly #chip: Chip;
  readonly #buses: PhyBuses;
  readonly #port: number;
  readonly #mode: string;
  readonly #mac: PortMac;
  readonly #switching: SwitchingSerdes | undefined;
  readonly #link: PortLink;

  constructor(chip: Chip, buses: PhyBuses, port: Port) {
    const mode = chooseMode(chip, port);
    const found = locatePhy(chip.context, port, (name) => buses.named(name)) ?? defaultPhy(chip, buses, port, mode);
    const builtInPhy = mode === "internal" && found?.mdio === buses.internal;
    const phy = found && builtInPhy ? describeBuiltIn(chip, found) : found;
    const unwired = !phy && !port.fixedLink && !port.inBand && !port.sfp;
    // Another chip on the board is at the far end of a CPU port or a cascade link, at the top speed.
    const fixed = port.fixedLink !== undefined || (unwired && port.role !== "user");
    const inBand = !fixed && (port.inBand === true || !phy);
    const switches = !fixed && (phy ?? port.sfp) !== undefined && serialModes(chip, port.index, mode).length > 1;
    const switching = switches ? new SwitchingSerdes(chip, buses.internal, port.index, mode, inBand) : undefined;
    const serdes = switching ?? openSerdes(chip, buses.internal, port.index, mode, inBand);
    const source: LinkSource = fixed ? "fixed" : phy ? "phy" : serdes ? "serdes" : "pins";
    const mac = new PortMac(chip, port, mode, source);
    const fixedLink = port.fixedLink ?? (fixed ? { speed: mac.maxSpeed, fullDuplex: true, pause: false } : undefined);
    if (fixedLink && fixedLink.speed > Math.max(mac.maxSpeed, chip.model.maxSpeed)) {
      const place = `port ${port.index} of ${chip.owner}`;
      throw new UdsaError(`Cannot fix ${place} at ${fixedLink.speed} Mbit/s: in ${mode} mode it has ${mac.maxSpeed}`);
    }

    this.serdes = serdes;
    this.phy = phy;
    this.fixed = fixed;
    this.#chip = chip;
    this.#buses = buses;
    this.#port = port.index;
    this.#mode = mode;
    this.#mac = mac;
    this.#switching = switching;
    this.#link = new PortLink(chip.context, {
      port: port.index,
      mac,
      fixedLink,
      phy,
      builtInPhy,
      pcs: source === "pins" ? pinsOf(mac) : serdes,
      inBand,
    });
  }

  /** What `udsa port` works on. */
  get control(): PortLink {
    return this.#link;
  }

  /** Takes the link down and sets the port's mode. */
  reset(): void {
    this.#mac.reset();
    forcePause(this.#chip, this.#port, undefined);
    this.serdes?.reset();
    selectMode(this.#chip, this.#port, this.#mode);
    this.#session(() => this.#link.reset());
  }

  /** Returns whether the port is enabled, leaving its link alone. */
  adopt(): boolean {
    this.#switching?.adopt();
    return this.#session(() => this.#link.adopt());
  }

  setEnabled(enabled: boolean): void {
    this.#session(() => this.#link.setEnabled(enabled));
  }

  poll(): LinkState {
    return this.#session(() => this.#link.poll());
  }

  #session<Result>(accesses: () => Result): Result {
    return this.phy?.mdio === this.#buses.internal ? this.#buses.session(accesses) : accesses();
  }
}
