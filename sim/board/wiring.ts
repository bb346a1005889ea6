/**
 * The chips of a simulated board, and the PHYs, cables and links between them.
 *
 * @module
 */

import { UdsaError } from "../../core/errors.ts";
import type { Port, Switch } from "../../core/types/topology.ts";
import type { ModelContext, ReportKind } from "../context.ts";
import type { ChipModel } from "../model.ts";
import { MdioWire } from "../parts/mdio.ts";
import { speedOfMode } from "../parts/phy_mode.ts";
import { AlaskaPhy } from "../phy/alaska.ts";
import { type LinkMode, PhyModel, type PhyOptions } from "../phy/copper.ts";
import { findModel } from "../registry.ts";
import type { PortSignals } from "./handle.ts";
import { chipNumber, mdioBusNumber, type SimLayout } from "./layout.ts";

/** The PHYs that a board can be given in place of the generic one. */
const PHY_MODELS: ReadonlyMap<string, new (options: PhyOptions) => PhyModel> = new Map([["88e1510", AlaskaPhy]]);
/** How long after its last frame a MAC asks for low-power idle. */
const IDLE_AFTER_MS = 1;

/** A port's way out to the world: the chip's pins, and the board's PHY if it has one. */
export class Jack {
  /** Whether the cable is plugged in at the other end. */
  plugged = true;
  /** The other end, where that is on the board too. */
  peer: Jack | undefined;
  phy: PhyModel | undefined;
  /** A PHY returns what the port sends, and is deaf to the cable. */
  loopsBack = false;
  #live: boolean | undefined;
  #pinsLive = false;
  #link: LinkMode | undefined;
  #sentMs: number | undefined;
  #receivedMs: number | undefined;
  #wakeUps = 0;

  /** `name` is the label or the conduit; a cascade port has none. */
  constructor(readonly chip: PlacedChip, readonly port: Port, readonly name: string | undefined) {}

  /** Whether the other end sees a signal. */
  get powered(): boolean {
    return this.phy?.powered ?? (!this.chip.held && this.chip.model.powered(this.port.index));
  }

  /** Whether frames get between the cable and the chip's pins. */
  get open(): boolean {
    return this.#pinsLive && !this.chip.held && !this.loopsBack;
  }

  /** What a probe on the cable and the PHY's pins would show. */
  get signals(): PortSignals {
    return {
      interrupt: this.phy?.interruptPin ?? false,
      lowPowerIdle: this.#resting,
      wakeUps: this.#wakeUps,
      sentMs: this.#sentMs,
      receivedMs: this.#receivedMs,
    };
  }

  get #resting(): boolean {
    const { model, context } = this.chip;
    const quiet = this.#sentMs === undefined || context.now() - this.#sentMs >= IDLE_AFTER_MS;
    return quiet && this.open && (model.idles?.(this.port.index) ?? false);
  }

  /** Notes that the chip sends a frame. */
  noteSending(): void {
    if (this.#resting) this.#wakeUps++;
    this.#sentMs = this.chip.context.now();
  }

  /** Notes that a frame comes from the cable. */
  noteArrival(frame: Uint8Array): void {
    this.#receivedMs = this.chip.context.now();
    this.phy?.hear(frame);
  }

  /** Passes any change of signal on to the PHY and the chip. */
  settle(): void {
    const live = this.plugged && (this.peer?.powered ?? true);
    if (live !== this.#live) this.phy?.setCable(live);
    this.#live = live;
    const pinsLive = this.phy?.passesFrames ?? live;
    const link = this.phy?.link;
    if (pinsLive !== this.#pinsLive || link !== this.#link) this.chip.model.setCable(this.port.index, pinsLive, link);
    this.#pinsLive = pinsLive;
    this.#link = link;
    this.loopsBack = this.phy?.loopsBack ?? this.chip.model.loopsBack?.(this.port.index) ?? false;
  }
}

/** What the wiring needs from whoever runs it. */
export interface Surroundings {
  readonly unmanaged: boolean;
  /** The model of a user port's PHY, by label. */
  readonly phys: ReadonlyMap<string, string>;
  readonly trace?: (line: string) => void;
  now(): number;
  transmit(from: Jack, frame: Uint8Array): void;
  accessedByFrame(): void;
  report(chip: number, kind: ReportKind, message: string): void;
}

/** A model in its place on the board. */
export class PlacedChip {
  readonly model: ChipModel;
  readonly context: ModelContext;
  readonly faults: { stuckBusy: boolean; chipId?: number } = { stuckBusy: false };
  readonly jacks: Map<number, Jack> = new Map();
  /** Its reset line is asserted. */
  held = false;

  constructor(readonly sw: Switch, number: number, world: Surroundings) {
    const wires = new Map<string, MdioWire>();
    const { trace } = world;
    this.context = {
      switch: sw,
      unmanaged: world.unmanaged,
      faults: this.faults,
      trace: trace && ((line) => trace(`chip${number} ${line}`)),
      now: world.now,
      transmit: (port, frame) => {
        const jack = this.jacks.get(port);
        if (jack?.open || jack?.loopsBack) world.transmit(jack, frame);
      },
      accessedByFrame: world.accessedByFrame,
      report: (kind, message) => world.report(number, kind, message),
      mdio: (name) => {
        const wire = wires.get(name) ?? new MdioWire(name);
        wires.set(name, wire);
        return wire;
      },
    };
    this.model = findModel(sw.chip).create(this.context);
    for (const port of sw.ports) {
      const name = port.role === "user" ? port.label : port.role === "cpu" ? port.conduit : undefined;
      this.jacks.set(port.index, new Jack(this, port, name));
    }
  }
}

/** Everything on a board, connected. */
export class Wiring {
  readonly chips: readonly PlacedChip[];
  readonly hostBuses: readonly MdioWire[];
  readonly jacks: readonly Jack[];
  readonly #byName = new Map<string, Jack>();

  constructor(readonly layout: SimLayout, world: Surroundings) {
    this.hostBuses = layout.mdioBuses.map((bus) => new MdioWire(bus.name));
    this.chips = layout.chips.map((sw, number) => new PlacedChip(sw, number, world));
    this.jacks = this.chips.flatMap((chip) => [...chip.jacks.values()]);
    for (const chip of this.chips) this.#attachChip(chip);
    for (const jack of this.jacks) {
      const { port, chip } = jack;
      if (jack.name !== undefined) this.#byName.set(jack.name, jack);
      if (port.role === "link") {
        const peer = this.chips[chipNumber(layout, { tree: chip.sw.tree, index: port.peer.switch })];
        jack.peer = peer.jacks.get(port.peer.port);
      }
      this.#attachPhy(jack, port.role === "user" ? world.phys.get(port.label) : undefined);
    }
    for (const [label, name] of world.phys) {
      const { phy, port } = this.jack(label);
      const refuse = (why: string): never => {
        throw new UdsaError(`Cannot give ${label} the PHY ${JSON.stringify(name)}: ${why}`);
      };
      if (!PHY_MODELS.has(name)) refuse(`the only model is ${[...PHY_MODELS.keys()].join(", ")}`);
      if (port.role !== "user" || phy === undefined) refuse("it is not a user port with a PHY on the board");
      if (port.phy?.clause45) refuse("the board has a clause 45 PHY there");
    }
  }

  /** The jack of a user port by its label, or of a CPU port by its conduit. */
  jack(name: string): Jack {
    const jack = this.#byName.get(name);
    if (jack === undefined) throw new UdsaError(`The simulated board has no port ${JSON.stringify(name)}`);
    return jack;
  }

  /** Runs a cable between two user ports. */
  loop(first: string, second: string): void {
    const [a, b] = [this.jack(first), this.jack(second)];
    const refuse = (why: string): never => {
      throw new UdsaError(`Cannot run a cable from ${first} to ${second}: ${why}`);
    };
    if (a === b) refuse("they are the same port");
    for (const end of [a, b]) {
      if (end.port.role !== "user") refuse(`${end.name} is not a user port`);
      if (end.peer !== undefined) refuse(`${end.name} already has one`);
    }
    a.peer = b;
    b.peer = a;
  }

  /** Lets every link follow its two ends. Power never depends on a link, so one pass is enough. */
  settle(): void {
    for (const jack of this.jacks) jack.settle();
  }

  #attachChip(chip: PlacedChip): void {
    const { bus } = chip.sw;
    if (bus?.kind !== "mdio" || chip.model.bus.kind !== "mdio") return;
    const { device } = chip.model.bus;
    const wire = this.hostBuses[mdioBusNumber(this.layout, bus.mdio)];
    for (let address = 0; address < 32; address++) {
      if (!device.answers(address) || wire.at(address) === undefined) continue;
      throw new UdsaError(`Cannot simulate switch ${chip.sw.index}: address ${address} of ${wire.name} is taken`);
    }
    wire.attach({
      answers: (address) => !chip.held && device.answers(address),
      read: device.read.bind(device),
      write: device.write.bind(device),
      read45: device.read45.bind(device),
      write45: device.write45.bind(device),
    });
  }

  #attachPhy(jack: Jack, model = ""): void {
    const { port, chip } = jack;
    if (port.phy === undefined) return;
    const { mdio, address, clause45 } = port.phy;
    const wire = mdio.kind === "switch"
      ? chip.context.mdio(mdio.name)
      : this.hostBuses[mdioBusNumber(this.layout, mdio)];
    if (wire.at(address) !== undefined) {
      if (findModel(chip.sw.chip).hasPhy(port.index)) return;
      throw new UdsaError(
        `Cannot simulate the PHY of switch ${chip.sw.index} port ${port.index}: address ${address} of ${wire.name} is taken`,
      );
    }
    const { now, trace, report } = chip.context;
    const Phy = PHY_MODELS.get(model) ?? PhyModel;
    jack.phy = new Phy({ address, clause45, maxSpeed: speedOfMode(port.phyMode), now, trace, report });
    wire.attach(jack.phy);
  }
}
