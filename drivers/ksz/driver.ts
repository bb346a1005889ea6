/**
 * The driver for Microchip's KSZ9477 and its kin. This file only hands each operation to the block that does it.
 *
 * @module
 */
import {
  type AddressEntry,
  type AddressKey,
  type Capabilities,
  type ChipInfo,
  type ChipRules,
  type ChipState,
  distinctAddresses,
  type Driver,
  type DriverContext,
  finish,
  type FoundAddress,
  type LinkState,
  NO_OFFLOADS,
  type PortConfig,
  type PtpClock,
  type RegisterAccess,
  type Resource,
  type SettingGroup,
  type Sliced,
  type SlicedOperations,
  type SwitchDriver,
  type TaggerLink,
  UdsaError,
  type VlanEntry,
} from "../api.ts";
import type { PortLink } from "../phy/port_link.ts";
import { RunningState, SwitchBase, withForwarding } from "../switch_base.ts";
import { WaitTimeoutError } from "../wait.ts";
import { Addresses } from "./addresses.ts";
import { AGEING_MS, Alu, ALU_ENTRIES } from "./alu.ts";
import { Chip } from "./chip.ts";
import { MODELS } from "./chips.ts";
import { COUNTER_MAP, Counters } from "./counters.ts";
import { persist, readIdentifier } from "./identity.ts";
import { Links } from "./links.ts";
import { eraseMarker, hasMarker, markerOf, writeMarker } from "./marker.ts";
import { mirrorsOf, RULE_SUPPORT } from "./mirrors.ts";
import { planPins } from "./pins.ts";
import { closePort, MAX_MTU, Ports } from "./ports.ts";
import { prioritySettings, resetPriorities } from "./priorities.ts";
import { PROBE } from "./probe.ts";
import { Ptp } from "./ptp.ts";
import { GLOBAL } from "./registers.ts";
import { pulse } from "./reset.ts";
import { closePorts, setUp } from "./setup.ts";
import { FIRST_PORT_VID, MAX_VLANS, Vlans } from "./vlans.ts";

const DEFAULT_AGEING_MS = 300_000;
const FORWARDING_REGISTERS = /^port\d\.(members|state|defaultTag|lookup|access)$|^global\.unknown(Uni|Multi)cast$/;

const CAPABILITIES: Capabilities = {
  ...NO_OFFLOADS,
  maxMtu: MAX_MTU,
  // Without VLAN filtering there is one database.
  bridges: 1,
  filteringBridges: 1,
  globalFiltering: true,
  standalonePassesTags: true,
  maxVid: FIRST_PORT_VID - 1,
  vlans: MAX_VLANS,
  floodControls: ["unicast", "multicast"],
  floodControlsIgnoreVlans: true,
  leavesFloods: "apart",
  rules: RULE_SUPPORT,
  ageingMs: AGEING_MS,
};

/** Microchip's KSZ9477, KSZ9897, KSZ9567, KSZ9893 and KSZ8563. */
export const ksz: Driver = {
  name: "ksz",
  chips: MODELS.map(({ info }) => info),
  open: (context: DriverContext): SwitchDriver => new KszSwitch(new Chip(context)),
  probe: PROBE,
};

class KszSwitch extends SwitchBase implements SwitchDriver {
  readonly chip: ChipInfo;
  readonly registers: RegisterAccess;
  readonly settings: readonly SettingGroup[];
  readonly ptp: PtpClock | undefined;
  readonly timestamps: Ptp | undefined;
  readonly counterMap = COUNTER_MAP;
  readonly sliced = {
    closePort: (port, stp) => closePort(this.#chip, port, stp),
    adopt: () => this.#adopt(),
    setPort: (port, config) => this.#running.require().set(port, config),
    counters: (port) => this.#counters.read(port),
    resources: () => this.#resources(),
    addresses: () => this.#addresses.walk(),
  } satisfies SlicedOperations;
  readonly #chip: Chip;
  readonly #marker: readonly number[];
  readonly #setPins: () => void;
  readonly #links: Links;
  readonly #alu: Alu;
  readonly #vlans: Vlans;
  readonly #addresses: Addresses;
  readonly #counters: Counters;
  readonly #running: RunningState<Ports>;
  /** It could not be stopped after a pulse, and is in reset, where only another pulse can make it answer. */
  #held = false;

  constructor(chip: Chip) {
    super();
    this.chip = chip.model.info;
    this.registers = withForwarding(chip.registerAccess(), FORWARDING_REGISTERS);
    this.#chip = chip;
    this.#marker = markerOf(chip.context, chip.model);
    this.#setPins = planPins(chip);
    this.#links = new Links(chip);
    this.#alu = new Alu(chip);
    this.#vlans = new Vlans(chip, this.#alu);
    this.#addresses = new Addresses(this.#alu, this.#vlans);
    this.#counters = new Counters(chip);
    this.#running = new RunningState(chip.owner);
    this.timestamps = chip.model.ptp ? new Ptp(chip) : undefined;
    this.ptp = this.timestamps?.clock;
    this.settings = [
      prioritySettings(chip),
      this.linkSettings({ eee: false }),
      ...this.timestamps ? [this.timestamps] : [],
    ];
  }

  capabilities(): Capabilities {
    return { ...CAPABILITIES, trapsPtp: this.timestamps !== undefined };
  }

  reset(tagger: string): void {
    const { model, owner, context } = this.#chip;
    if (tagger !== model.tagger) {
      throw new UdsaError(`Cannot set up ${owner}: it speaks ${model.tagger}, not ${tagger}`);
    }
    this.timestamps?.clock.beforeReset(() => this.intact());
    this.#running.current = undefined;
    if (this.#held) this.#pulse();
    this.#requireAnswer();
    try {
      this.#start();
    } catch (error) {
      // The chip leaves a hardware reset forwarding between all ports, so only one that is stuck gets it.
      if (!(error instanceof WaitTimeoutError) || !context.resetLine) throw error;
      // A dead SPI bus may read as all ones, which looks like a command that never ends.
      this.#requireAnswer();
      this.#pulse();
      this.#start();
    }
    this.timestamps?.clock.afterReset();
  }

  intact(): boolean {
    return this.#running.current !== undefined && this.#runsAsSetUp();
  }

  connect(link: TaggerLink): void {
    if (this.timestamps) this.timestamps.link = link;
  }

  setPort(port: number, config: PortConfig): void {
    finish(this.sliced.setPort(port, config));
  }

  override pollLink(port: number): LinkState {
    const link = super.pollLink(port);
    if (link.up) this.#counters.keepUp(port);
    return link;
  }

  counters(port: number): Record<string, number> {
    return finish(this.#counters.read(port));
  }

  setVlan(vid: number, entry: VlanEntry | undefined): void {
    this.#vlans.set(vid, entry);
  }

  setAddress(key: AddressKey, entry: AddressEntry | undefined): void {
    this.#addresses.set(key, entry);
  }

  forgetAddress(key: AddressKey): void {
    this.#addresses.forget(key);
  }

  flush(port: number): void {
    this.#alu.flush([port]);
  }

  lookUpAddress(key: AddressKey): FoundAddress | undefined {
    return this.#addresses.lookUp(key);
  }

  setAgeing(milliseconds: number): void {
    this.#alu.setAgeing(milliseconds);
  }

  setRules(rules: ChipRules): void {
    this.#running.require().setMirrors(mirrorsOf(rules));
  }

  protected linkOf(port: number): PortLink | undefined {
    return this.#links.of(port);
  }

  /** A switch that is stopped keeps its marker, and forwards nothing. */
  #runsAsSetUp(): boolean {
    const { global } = this.#chip;
    return hasMarker(global, this.#marker) && global.read(GLOBAL.operation).start === 1;
  }

  /** Silence is no reason for a pulse: on a dead bus the chip still keeps its ports apart, and after one it would not. */
  #requireAnswer(): void {
    const { bus, owner } = this.#chip;
    if (readIdentifier(bus) === undefined) throw new UdsaError(`Cannot set up ${owner}: the chip does not answer`);
  }

  #pulse(): void {
    const { bus, owner, context: { resetLine, clock } } = this.#chip;
    // Noted first, since a pulse that throws leaves the chip in reset too.
    this.#held = true;
    if (!pulse(bus, resetLine!, clock)) {
      throw new UdsaError(`Cannot set up ${owner}: the chip cannot be stopped after a reset, and is held in reset`);
    }
    this.#held = false;
  }

  #start(): void {
    const chip = this.#chip;
    eraseMarker(chip.global);
    closePorts(chip);
    setUp(chip);
    this.#setPins();
    this.timestamps?.reset();
    this.#alu.reset();
    this.#alu.setAgeing(DEFAULT_AGEING_MS);
    this.#vlans.reset();
    resetPriorities(chip);
    const ports = new Ports(chip, this.#vlans, this.#links);
    ports.reset();
    this.#links.reset();
    this.#counters.reset();
    writeMarker(chip.global, this.#marker);
    this.#running.current = ports;
  }

  *#adopt(): Sliced<ChipState | undefined> {
    const chip = this.#chip;
    this.#running.current = undefined;
    if (persist(() => readIdentifier(chip.bus)) === undefined || !this.#runsAsSetUp()) return undefined;
    try {
      this.#alu.adopt();
      const vlans = yield* this.#vlans.adopt();
      const addresses = yield* this.#addresses.adopt();
      const ports = new Ports(chip, this.#vlans, this.#links);
      const configs = yield* ports.adopt();
      const none = { lags: new Map(), sources: new Map(), instances: new Map() };
      const state: ChipState = { ...none, ports: configs, vlans, addresses, ageingMs: this.#alu.ageing() };
      this.#running.current = ports;
      return state;
    } catch (error) {
      if (error instanceof WaitTimeoutError) return undefined;
      throw error;
    }
  }

  *#resources(): Sliced<Resource[]> {
    const { length } = yield* distinctAddresses(this.#addresses.walk());
    return [
      { name: "addresses", used: length, size: ALU_ENTRIES },
      { name: "vlans", used: this.#vlans.count, size: MAX_VLANS },
    ];
  }
}
