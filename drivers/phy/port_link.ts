/**
 * One port's link for any driver: from a PHY, a cage, a fixed link or a PCS, with the MAC kept in step.
 *
 * @module
 */
import type { InputLine, MdioBus } from "../../core/driver/bus.ts";
import type { DriverContext, LinkState } from "../../core/driver/driver.ts";
import type { LinkSettings, PhyControl, PhyReport } from "../../core/driver/link_settings.ts";
import type { ModuleReport } from "../../core/driver/module.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Port, PortWiring } from "../../core/types/topology.ts";
import { type Pace, RUNNING, STARTING } from "../steps.ts";
import { AttachedPhy, type Attachment } from "./attached_phy.ts";
import { HostSide } from "./host_side.ts";
import { openSignal } from "./lines.ts";
import {
  fullDuplexLink,
  type LinkStatus,
  modeSpeed,
  NO_LINK,
  type Pcs,
  type PhyLocation,
  type PhySettings,
} from "./link.ts";
import { type Mac, MacSide } from "./mac_side.ts";
import { cageRefusal, phyRefusal } from "./refusals.ts";
import { Cage, type RunningModule } from "./sfp/cage.ts";

/**
 * What a port has. The link comes from `fixedLink`, else `phy`, else `pcs`. A cage, a PHY's reset line and its
 * properties need no driver's help, and are taken from the board.
 */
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
  return { mdio, address: phy.address, clause45: phy.clause45, id: phy.id };
}

const LOOPED_LINK: LinkStatus = { ...fullDuplexLink(100), looped: true };

/** The links of each switch, by port. */
const switchLinks = new WeakMap<DriverContext, Map<number, PortLink>>();

/** A port's link. Making one touches no register; call `reset` or `adopt` first, and again after a bus error. */
export class PortLink implements PhyControl {
  readonly #context: DriverContext;
  readonly #parts: LinkParts;
  readonly #wiring: Port | undefined;
  readonly #place: string;
  readonly #host: HostSide;
  readonly #mac: MacSide;
  readonly #cage: Cage | undefined;
  /** The board's, or that of the module in the cage. */
  #phy: AttachedPhy | undefined;
  #module: RunningModule | undefined;
  #linkLine: InputLine | undefined;
  /** Undefined until the first `reset` or `adopt`, which may take its time. */
  #pace: Pace | undefined;
  #enabled = false;
  #looped = false;
  /** A cage's link is an earlier daemon's, and is kept as it runs. */
  #inherited = false;
  #wrongMode: string | undefined;
  /** Undefined from `adopt` until `configure`, while a PHY may have settings that are not known yet. */
  #settings: PhySettings | undefined;

  constructor(context: DriverContext, parts: LinkParts) {
    const { port, mac, fixedLink, phy, pcs } = parts;
    const wiring = context.switch.ports.find(({ index }) => index === port);
    const abilities = { maxSpeed: fixedLink?.speed ?? mac.maxSpeed, halfDuplex: mac.halfDuplex, pause: mac.pause };
    this.#context = context;
    this.#parts = parts;
    this.#wiring = wiring;
    this.#place = `Port ${port} of switch ${context.switch.index}`;
    this.#mac = new MacSide(mac, pcs, parts.inBand ?? false);
    this.#host = new HostSide(abilities, wiring?.phyMode, fixedLink ? undefined : pcs?.selector);
    this.#phy = phy && this.#attach(phy, this.#host, this.#boardAttachment());
    this.#cage = wiring?.sfp && !phy ? new Cage(context, wiring.sfp, this.#place, this.#host) : undefined;
    switchLinks.set(context, (switchLinks.get(context) ?? new Map()).set(port, this));
  }

  /** Where the port's PHY is, for `SwitchDriver.phy`. */
  get phy(): PhyLocation | undefined {
    return this.#parts.phy ?? (this.#phy?.present ? this.#module?.phy : undefined);
  }

  /** Why no cable can give the port a link, as far as is known. */
  get obstacle(): string | undefined {
    if (this.#cage) return this.#cage.obstacle ?? this.#wrongMode;
    return this.#parts.fixedLink ? undefined : this.#phy?.obstacle ?? this.#wrongMode;
  }

  /** Whether its PHY is in the middle of steps that the next polls will carry on. */
  get settling(): boolean {
    return this.#phy?.settling ?? false;
  }

  /** Takes the link down from any state. */
  reset(): void {
    const pace = this.#begin();
    this.#enabled = false;
    this.#mac.apply(NO_LINK);
    if (!this.#cage) this.#phy?.reset(pace);
    this.#stop();
    // So that a port that was never up and one that was up and is down again look the same.
    this.configure({});
  }

  /** Returns whether the port is enabled. A half-done change is finished; a running link is not disturbed. */
  adopt(): boolean {
    const { pcs, mac } = this.#parts;
    const pace = this.#begin();
    this.#settings = undefined;
    const enabled = (this.#cage ? undefined : this.#phy?.adopt(pace)) ?? pcs?.powered() ?? mac.running();
    // The first read may tell of a loss long ago.
    this.#inherited = enabled && this.#cage !== undefined && (this.#readPort().up || this.#readPort().up);
    if (enabled) this.#start();
    else this.#stop();
    return enabled;
  }

  /** Powers the port up or down. */
  setEnabled(enabled: boolean): void {
    if (enabled === this.#enabled) return;
    if (enabled) this.#start();
    else this.#stop();
  }

  /** Why the port cannot have some settings. Until `reset` or `adopt` has found the PHY, less is checked. */
  refusal(settings: LinkSettings): string | undefined {
    const { phy, fixedLink } = this.#parts;
    if ([settings.speed, settings.advertise, settings.eee, settings.wake].every((one) => one === undefined)) {
      return undefined;
    }
    if (fixedLink || !(phy ?? this.#cage)) return "no PHY negotiates its link";
    return phy ? phyRefusal(settings, phy.clause45, this.report()) : cageRefusal(settings);
  }

  /** Gives the PHY its settings. The link notices only if they are news. */
  configure(settings: PhySettings): void {
    this.#settings = settings;
    this.#cage?.limit(settings.advertise);
    this.#phy?.configure(settings);
  }

  /** The PHY as its registers show it. */
  report(): PhyReport | undefined {
    return this.#phy?.report();
  }

  /** The port's cage, if it has one. */
  module(): ModuleReport | undefined {
    return this.#cage?.report();
  }

  /** The errors that the PHY has counted since the driver was opened. */
  counters(): Record<string, number> {
    return this.#phy?.counters() ?? {};
  }

  /** Turns what an enabled port sends back into it, or ends that. */
  setLoopback(on: boolean): void {
    const loop = this.#phy?.loop;
    if (on && !loop) throw new UdsaError(`Cannot loop port ${this.#parts.port} back: that takes a PHY of clause 22`);
    if (on === this.#looped) return;
    this.#looped = on;
    if (on && this.#host.modes.includes("sgmii")) this.#mac.select("sgmii", this.#parts.inBand ?? false);
    if (on) loop!();
    else this.#start();
    this.poll();
  }

  /** Reads the link and sets the MAC to match. A link that was lost and came back is reported down once. */
  poll(): LinkState {
    if (this.#wiring?.role !== "user") this.#attendToIdlePorts();
    if (this.#enabled) this.#attend();
    let link = this.#enabled ? this.#read() : NO_LINK;
    // A latched loss says nothing about the present, and matters only if the link was known to be up.
    if (this.#enabled && !link.up && !this.#mac.up) link = this.#read();
    this.#mac.apply(link, this.#parts.fixedLink !== undefined || this.#phy?.present);
    return { up: link.up, speed: link.speed, fullDuplex: link.fullDuplex };
  }

  #boardAttachment(): Partial<Attachment> {
    const { reset: line, resetAssertUs = 0, resetDeassertUs = 0, properties } = this.#wiring?.phy ?? {};
    const loss = `${this.#place} cannot release its PHY from reset`;
    return {
      properties,
      builtIn: this.#parts.builtInPhy,
      optional: this.#parts.fixedLink !== undefined,
      reset: line && {
        open: () => openSignal(this.#context, loss, (signals) => signals.output?.(line)),
        assertMs: resetAssertUs / 1000,
        deassertMs: resetDeassertUs / 1000,
      },
    };
  }

  #attach(location: PhyLocation, host: HostSide, more: Partial<Attachment>): AttachedPhy {
    const owner = this.#context;
    const warn = (message: string): void => owner.warn(message);
    return new AttachedPhy(location, {
      clock: owner.clock,
      owner,
      warn,
      place: this.#place,
      mode: host.mode,
      host,
      ...more,
    });
  }

  #begin(): Pace {
    const line = this.#pace ? undefined : this.#wiring?.linkLine;
    const loss = `${this.#place} counts as always up`;
    this.#linkLine ??= line && openSignal(this.#context, loss, (signals) => signals.input?.(line));
    this.#mac.forget();
    this.#looped = false;
    return this.#pace = this.#pace ? RUNNING : STARTING;
  }

  #start(): void {
    this.#parts.pcs?.powerUp();
    this.#phy?.setPower(true);
    this.#enabled = true;
    // Nothing has to be awaited on a fixed link, and a CPU port should work at once.
    if (this.#parts.fixedLink) this.poll();
  }

  #stop(): void {
    const { pcs, inBand = false } = this.#parts;
    this.#enabled = this.#inherited = false;
    this.#wrongMode = undefined;
    this.#mac.apply(NO_LINK);
    this.#phy?.setPower(false);
    this.#cage?.stop();
    if (this.#cage) this.#takeModule(undefined);
    pcs?.powerDown();
    if (pcs?.selector) this.#mac.select(pcs.selector.initial, inBand);
  }

  /** Ports that are down are not polled, yet a PHY may be half set up or a laser on. Every switch has a port that is. */
  #attendToIdlePorts(): void {
    for (const link of switchLinks.get(this.#context)!.values()) {
      if (!link.#pace || link.#enabled) continue;
      link.#phy?.attend();
      link.#cage?.attend();
    }
  }

  #attend(): void {
    if (this.#cage) this.#takeModule(this.#cage.poll(this.#inherited || this.#mac.up));
    this.#phy?.attend();
  }

  #takeModule(module: RunningModule | undefined): void {
    if (module === this.#module) return;
    const { mac, pcs, fixedLink } = this.#parts;
    this.#module = module;
    this.#phy = undefined;
    if (!module?.phy || fixedLink) return;
    const maxSpeed = module.mode === this.#host.mode ? mac.maxSpeed : modeSpeed(module.mode);
    const host = new HostSide({ maxSpeed, halfDuplex: mac.halfDuplex, pause: mac.pause }, module.mode, pcs?.selector);
    // Many copper modules hide their PHY, and work all the same.
    this.#phy = this.#attach(module.phy, host, { optional: true });
    if (this.#inherited) this.#phy.adopt(RUNNING);
    if (this.#settings) this.#phy.configure(this.#settings);
    this.#phy.setPower(true);
  }

  #read(): LinkStatus {
    if (this.#looped) return LOOPED_LINK;
    if (this.#cage) return this.#readCage(this.#cage);
    return this.#phy && !this.#parts.fixedLink ? this.#readPhy(this.#phy) : this.#readPort();
  }

  /** The link as the port sees it without a PHY. */
  #readPort(): LinkStatus {
    const { fixedLink, pcs } = this.#parts;
    if (!fixedLink) return pcs?.status() ?? NO_LINK;
    return this.#linkLine?.get() === false ? NO_LINK : { ...fixedLink, up: true };
  }

  #readPhy(phy: AttachedPhy): LinkStatus {
    const { inBand = false } = this.#parts;
    const link = phy.status();
    const { mode = this.#module?.mode } = link;
    if (!link.up) return link;
    const wrong = mode !== undefined && !this.#host.modes.includes(mode)
      ? `its PHY uses ${mode} at ${link.speed} Mbit/s, and the port has ${this.#host.modes.join(", ")}`
      : undefined;
    if (wrong && wrong !== this.#wrongMode) this.#context.warn(`${this.#place} stays down: ${wrong}`);
    this.#wrongMode = wrong;
    if (wrong) return NO_LINK;
    // PHYs that change to 2500BASE-X do not negotiate in it.
    if (mode) this.#mac.select(mode, inBand && (mode !== "2500base-x" || mode === this.#host.mode));
    return this.#mac.passes() ? link : NO_LINK;
  }

  #readCage(cage: Cage): LinkStatus {
    const { pcs, fixedLink } = this.#parts;
    const module = this.#module;
    const suits = module && (!module.mode || (pcs?.selector?.holds(module.mode, module.inBand) ?? true));
    if (this.#inherited && !suits) {
      const link = cage.signal ? this.#readPort() : NO_LINK;
      if (link.up) return link;
    }
    this.#inherited = false;
    if (!module || !cage.signal) return NO_LINK;
    if (this.#phy?.present) return this.#readPhy(this.#phy);
    if (module.mode && !fixedLink) this.#mac.select(module.mode, module.inBand);
    return this.#readPort();
  }
}
