/**
 * One port's link for any driver: from a PHY, a fixed link or a PCS, with the MAC kept in step.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import type { DriverContext, LinkState } from "../../core/driver/driver.ts";
import type { LinkSettings, PhyControl, PhyReport } from "../../core/driver/link_settings.ts";
import { UdsaError } from "../../core/errors.ts";
import type { PortWiring } from "../../core/types/topology.ts";
import { Clause22Phy } from "./clause22.ts";
import { Clause45Phy } from "./clause45.ts";
import { ErrorCounters } from "./error_counters.ts";
import { eeeOf, offerEee, setWake, wakeOf } from "./extras.ts";
import {
  fullDuplexLink,
  type LinkStatus,
  type MacAbilities,
  NO_LINK,
  type Pcs,
  type Phy,
  type PhyLocation,
  type PhySettings,
} from "./link.ts";

/** A driver's side of a link. */
export interface Mac extends MacAbilities {
  /** Runs the MAC at a link's speed, or stops it. If it already runs so, traffic must not notice. */
  set(link: LinkStatus): void;
  /** Whether it is running, by its registers. Asked only where a port has neither a PHY nor a PCS. */
  running(): boolean;
}

/** What a port has. The link comes from `fixedLink`, else `phy`, else `pcs`. */
export interface LinkParts {
  readonly port: number;
  readonly mac: Mac;
  readonly fixedLink?: PortWiring["fixedLink"];
  readonly phy?: PhyLocation;
  /** The PHY is part of the switch, so no boot loader has tuned it and `reset` may reset it. */
  readonly builtInPhy?: boolean;
  readonly pcs?: Pcs;
  /** The PCS negotiates in band, so it must have a link too. */
  readonly inBand?: boolean;
}

/** Finds the PHY that a board names for a port. `switchBus` opens one of the chip's own buses. */
export function locatePhy(
  context: DriverContext,
  { phy }: PortWiring,
  switchBus: (name: string) => MdioBus,
): PhyLocation | undefined {
  if (!phy) return undefined;
  const mdio = phy.mdio.kind === "switch" ? switchBus(phy.mdio.name) : context.mdio(phy.mdio);
  return { mdio, address: phy.address, clause45: phy.clause45 };
}

const LOOPED_LINK: LinkStatus = { ...fullDuplexLink(100), looped: true };

function sameLink(a: LinkStatus, b: LinkStatus): boolean {
  return a.up === b.up && a.speed === b.speed && a.fullDuplex === b.fullDuplex && a.pause === b.pause &&
    a.looped === b.looped;
}

/** A port's link. Making one touches no register; call `reset` or `adopt` first, and again after a bus error. */
export class PortLink implements PhyControl {
  readonly #context: DriverContext;
  readonly #parts: LinkParts;
  readonly #errors: ErrorCounters | undefined;
  /** Absent also where the board names one that does not answer. */
  #phy: Phy | undefined;
  #enabled = false;
  #looped = false;
  /** Undefined from `adopt` until `configure`, while the PHY may have settings that are not known yet. */
  #settings: PhySettings | undefined;
  /** Whether the PHY offered EEE before a setting changed that. */
  #ownEee: boolean | undefined;
  /** What the MAC was last told; undefined if that is not known. */
  #applied: LinkStatus | undefined;

  constructor(context: DriverContext, parts: LinkParts) {
    this.#context = context;
    this.#parts = parts;
    this.#errors = parts.phy && new ErrorCounters(parts.phy);
  }

  /** Where the port's PHY is, for `SwitchDriver.phy`. */
  get phy(): PhyLocation | undefined {
    return this.#parts.phy;
  }

  /** Why no cable can give the port a link, as far as the last `reset` or `adopt` found. */
  get obstacle(): string | undefined {
    const { phy, fixedLink } = this.#parts;
    return phy && !fixedLink && !this.#phy ? `no PHY answers at address ${phy.address} on ${phy.mdio.name}` : undefined;
  }

  /** Takes the link down from any state. */
  reset(): void {
    this.#findPhy();
    if (this.#parts.builtInPhy) this.#phy?.reset();
    this.#stop();
    // So that a port that was never up and one that was up and is down again look the same.
    this.configure({});
  }

  /** Returns whether the port is enabled. A half-done change is finished; a running link is not disturbed. */
  adopt(): boolean {
    this.#findPhy();
    this.#settings = undefined;
    const outermost = this.#phy ?? this.#parts.pcs;
    if (outermost ? outermost.powered() : this.#parts.mac.running()) this.#start();
    else this.#stop();
    return this.#enabled;
  }

  /** Powers the port up or down. */
  setEnabled(enabled: boolean): void {
    if (enabled === this.#enabled) return;
    if (enabled) this.#start();
    else this.#stop();
  }

  /** Why the port cannot have some settings. Until `reset` or `adopt` has found the PHY, less is checked. */
  refusal({ speed, advertise, eee, wake }: LinkSettings): string | undefined {
    const { phy, fixedLink } = this.#parts;
    if ([speed, advertise, eee, wake].every((setting) => setting === undefined)) return undefined;
    if (!phy || fixedLink) return "no PHY negotiates its link";
    if (speed && phy.clause45) return "its PHY is of clause 45, and cannot be forced; limit the advertisement instead";
    const report = this.report();
    if (!report) return undefined;
    const lacking = [...speed ? [speed] : [], ...advertise ?? []].find((mode) => !report.supported.includes(mode));
    if (lacking) return `it cannot do ${lacking}, only ${report.supported.join(", ")}`;
    if (eee && !report.eee) return "its PHY has no Energy-Efficient Ethernet";
    return wake && !report.wake ? "udsa knows no Wake-on-LAN in its PHY" : undefined;
  }

  /** Gives the PHY its settings. The link notices only if they are news. */
  configure(settings: PhySettings): void {
    const [phy, location, old] = [this.#phy, this.#parts.phy!, this.#settings];
    this.#settings = settings;
    if (!phy) return;
    phy.advertise(settings);
    if (settings.eee !== undefined) this.#ownEee ??= eeeOf(location)?.offered;
    const eee = settings.eee ?? this.#ownEee;
    if (eee !== undefined && offerEee(location, eee)) phy.restart();
    if (settings.wake !== undefined || old?.wake !== undefined) setWake(location, settings.wake);
  }

  /** The PHY as its registers show it. */
  report(): PhyReport | undefined {
    if (!this.#phy) return undefined;
    return { ...this.#phy.modes(), eee: eeeOf(this.#parts.phy!), wake: wakeOf(this.#parts.phy!) };
  }

  /** The errors that the PHY has counted since the driver was opened. */
  counters(): Record<string, number> {
    return this.#phy ? this.#errors!.read() : {};
  }

  /** Turns what an enabled port sends back into it, or ends that. */
  setLoopback(on: boolean): void {
    if (on && !this.#phy?.loop) {
      throw new UdsaError(`Cannot loop port ${this.#parts.port} back: that takes a PHY of clause 22`);
    }
    if (on === this.#looped) return;
    this.#looped = on;
    if (on) this.#phy!.loop!();
    else this.#start();
    this.poll();
  }

  /** Reads the link and sets the MAC to match. A link that was lost and came back is reported down once. */
  poll(): LinkState {
    let link = this.#enabled ? this.#read() : NO_LINK;
    // A latched loss says nothing about the present, and matters only if the link was known to be up.
    if (this.#enabled && !link.up && !this.#applied?.up) link = this.#read();
    this.#apply(link);
    return { up: link.up, speed: link.speed, fullDuplex: link.fullDuplex };
  }

  #findPhy(): void {
    const { phy: location, mac: { maxSpeed, halfDuplex, pause }, fixedLink, port } = this.#parts;
    this.#applied = undefined;
    this.#phy = undefined;
    this.#looped = false;
    if (!location) return;
    const abilities = { maxSpeed: fixedLink?.speed ?? maxSpeed, halfDuplex, pause };
    const phy = new (location.clause45 ? Clause45Phy : Clause22Phy)(
      this.#errors!.watched,
      abilities,
      this.#context.clock,
    );
    if (phy.present()) {
      this.#phy = phy;
      return;
    }
    if (fixedLink) return;
    const place = `Port ${port} of switch ${this.#context.switch.index}`;
    this.#context.warn(`${place} stays down: no PHY answers at address ${location.address} on ${location.mdio.name}`);
  }

  #start(): void {
    this.#parts.pcs?.powerUp();
    if (this.#settings) this.#phy?.advertise(this.#settings);
    this.#phy?.powerUp();
    this.#enabled = true;
    // Nothing has to be awaited on a fixed link, and a CPU port should work at once.
    if (this.#parts.fixedLink) this.poll();
  }

  #stop(): void {
    this.#enabled = false;
    this.#apply(NO_LINK);
    this.#phy?.powerDown();
    this.#parts.pcs?.powerDown();
  }

  #read(): LinkStatus {
    const { fixedLink, phy, pcs, inBand } = this.#parts;
    if (this.#looped) return LOOPED_LINK;
    if (fixedLink) return { ...fixedLink, up: true };
    if (!phy) return pcs?.status() ?? NO_LINK;
    const link = this.#phy?.status() ?? NO_LINK;
    return link.up && inBand && pcs && !pcs.status().up ? NO_LINK : link;
  }

  #apply(link: LinkStatus): void {
    if (this.#applied && sameLink(this.#applied, link)) return;
    const { fixedLink, phy, pcs, inBand, mac } = this.#parts;
    if (link.up && !inBand && (fixedLink || phy)) pcs?.follow?.(link);
    mac.set(link);
    this.#applied = link;
  }
}
