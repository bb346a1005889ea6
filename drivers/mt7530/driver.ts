/**
 * The driver for MediaTek's MT7530 and MT7531. This file only hands each operation to the hardware block that does it.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import {
  type AddressEntry,
  type AddressKey,
  addressKey,
  type Capabilities,
  type ChipInfo,
  type ChipRules,
  type ChipState,
  type Driver,
  type DriverContext,
  finish,
  type FoundAddress,
  NO_OFFLOADS,
  type PortConfig,
  type RegisterAccess,
  type Resource,
  type SettingGroup,
  type Sliced,
  type SlicedOperations,
  type SwitchDriver,
  UdsaError,
  type VlanEntry,
} from "../api.ts";
import type { PortLink } from "../phy/port_link.ts";
import { RunningState, SwitchBase, withForwarding } from "../switch_base.ts";
import { WaitTimeoutError } from "../wait.ts";
import { AddressTable, AGEING_MS } from "./address_table.ts";
import { Chip } from "./chip.ts";
import { ADDRESS_COUNT, MODELS } from "./chips.ts";
import { COUNTER_MAP, Counters } from "./counters.ts";
import { Databases } from "./databases.ts";
import { BOOT_TIMEOUT_MS } from "./detect.ts";
import { MAX_MTU } from "./frame_limit.ts";
import { LinkLocal } from "./link_local.ts";
import { Link } from "./links.ts";
import { MARKER_WORD, markerOf, note, recall } from "./memory.ts";
import { RULE_SUPPORT, setMirrors } from "./mirrors.ts";
import { BLOCKED_FID, lastVid, NO_PVID } from "./numbering.ts";
import { phyBusOf } from "./phy_bus.ts";
import { lowerState } from "./port.ts";
import { Ports } from "./ports.ts";
import { awaitChip, awaitTables, pulse, restart } from "./setup.ts";
import { Vlans } from "./vlans.ts";

const FORWARDING_REGISTERS = /^(port\d\.(stp|control|security|vlanControl|defaultVlan)|switch\.(flooding|cpuControl))$/;
/** How long a running daemon waits for a chip to start. U-Boot allows 200 ms. */
const REBOOT_TIMEOUT_MS = 250;

/** MediaTek's gigabit switches with seven ports. */
export const mt7530: Driver = {
  name: "mt7530",
  chips: MODELS.map(({ info }) => info),
  open: (context: DriverContext): SwitchDriver => new MediatekSwitch(new Chip(context)),
};

/** What is known of a chip from a reset or an adoption on. */
interface Running {
  readonly marker: number;
  readonly vlans: Vlans;
  readonly databases: Databases;
  readonly ports: Ports;
}

class MediatekSwitch extends SwitchBase implements SwitchDriver {
  readonly chip: ChipInfo;
  readonly registers: RegisterAccess;
  readonly settings: readonly SettingGroup[];
  readonly counterMap = COUNTER_MAP;
  readonly sliced = {
    closePort: (port, stp) => {
      lowerState(this.#chip, port, stp);
      this.#running.current?.ports.lowered(port, stp);
    },
    adopt: (tagger) => this.#adopt(tagger),
    setPort: (port, config) => this.#running.require().ports.set(port, config),
    flush: (port, vid) => this.#databases.flush(port, vid),
    commit: () => this.#databases.commit(),
    counters: (port) => this.#counters.read(port),
    resources: () => this.#resources(),
    addresses: () => this.#databases.walk(),
  } satisfies SlicedOperations;
  readonly #chip: Chip;
  readonly #phys: MdioBus;
  readonly #links: ReadonlyMap<number, Link>;
  readonly #table: AddressTable;
  readonly #counters: Counters;
  readonly #running: RunningState<Running>;
  readonly #bridges: number;
  #bootMs = BOOT_TIMEOUT_MS;

  constructor(chip: Chip) {
    super();
    this.chip = chip.model.info;
    this.registers = withForwarding(chip.registerAccess(), FORWARDING_REGISTERS);
    this.#chip = chip;
    this.#phys = phyBusOf(chip);
    this.#links = new Map(chip.context.switch.ports.map((port) => [port.index, new Link(chip, this.#phys, port)]));
    this.#table = new AddressTable(chip);
    this.#counters = new Counters(chip);
    this.#running = new RunningState(chip.owner);
    this.#bridges = Math.min(chip.userPorts.length, BLOCKED_FID - 1);
    const forPhys = this.linkSettings({ eee: chip.model.eee, pause: true });
    // A group for each port, as a PHY behind the chip's command register takes a whole slice.
    this.settings = chip.userPorts.map((port) => ({
      keys: forPhys.keys,
      refusal: (all) => forPhys.refusal!(new Map([[port, all.get(port) ?? {}]])),
      apply: (all) => {
        const own = all.get(port) ?? {};
        forPhys.apply(new Map([[port, own]]));
        this.#links.get(port)!.mac.configure(own.pause);
      },
    }));
  }

  capabilities(): Capabilities {
    const bridges = this.#bridges;
    return {
      ...NO_OFFLOADS,
      maxMtu: MAX_MTU,
      bridges,
      filteringBridges: bridges,
      maxVid: lastVid(bridges),
      vlans: lastVid(bridges),
      floodControls: ["unicast", "multicast", "broadcast"],
      leavesFloods: "apart",
      rules: RULE_SUPPORT,
      ageingMs: AGEING_MS,
    };
  }

  reset(tagger: string): void {
    const { owner, context: { resetLine } } = this.#chip;
    if (!this.chip.taggers.includes(tagger)) {
      throw new UdsaError(`Cannot set up ${owner}: the ${this.chip.name} cannot use the tagger ${tagger}`);
    }
    this.#running.current = undefined;
    try {
      this.#start(tagger, 0);
    } catch (error) {
      if (!(error instanceof WaitTimeoutError) || !resetLine) throw error;
      pulse(this.#chip, resetLine);
      this.#start(tagger, this.#bootMs);
    }
  }

  intact(): boolean {
    const { current } = this.#running;
    return current !== undefined && recall(this.#chip, MARKER_WORD) === current.marker;
  }

  setPort(port: number, config: PortConfig): void {
    finish(this.sliced.setPort(port, config));
  }

  counters(port: number): Record<string, number> {
    return finish(this.sliced.counters(port));
  }

  setVlan(vid: number, entry: VlanEntry | undefined): void {
    this.#databases.setVlan(vid, entry);
  }

  setAddress(key: AddressKey, entry: AddressEntry | undefined): void {
    this.#databases.setAddress(key, entry);
  }

  forgetAddress(key: AddressKey): void {
    this.#databases.forgetAddress(key);
  }

  flush(port: number, vid?: number): void {
    finish(this.sliced.flush(port, vid));
  }

  lookUpAddress(key: AddressKey): FoundAddress | undefined {
    return this.#databases.lookUp(key);
  }

  setAgeing(milliseconds: number): void {
    this.#table.setAgeing(milliseconds);
  }

  setRules(rules: ChipRules): void {
    setMirrors(this.#chip, rules);
  }

  commit(): void {
    finish(this.sliced.commit());
  }

  protected linkOf(port: number): PortLink | undefined {
    return this.#links.get(port)?.control;
  }

  get #databases(): Databases {
    return this.#running.require().databases;
  }

  #afresh(tagger: string): Running {
    const chip = this.#chip;
    const [vlans, linkLocal] = [new Vlans(chip, this.#bridges), new LinkLocal(chip, this.#table)];
    return {
      marker: markerOf(chip, tagger),
      vlans,
      databases: new Databases(chip, this.#table, vlans, linkLocal),
      ports: new Ports(chip, this.#links, vlans, linkLocal),
    };
  }

  #run(running: Running): void {
    this.#running.current = running;
    this.#bootMs = REBOOT_TIMEOUT_MS;
  }

  #start(tagger: string, bootMs: number): void {
    const [chip, running] = [this.#chip, this.#afresh(tagger)];
    awaitChip(chip, bootMs);
    note(chip, MARKER_WORD, 0);
    restart(chip, this.#phys);
    running.ports.reset();
    this.#table.clear();
    running.vlans.reset();
    this.#counters.reset();
    note(chip, MARKER_WORD, running.marker);
    this.#run(running);
  }

  *#adopt(tagger: string): Sliced<ChipState | undefined> {
    const running = this.#afresh(tagger);
    this.#running.current = undefined;
    if (recall(this.#chip, MARKER_WORD) !== running.marker) return undefined;
    try {
      awaitTables(this.#chip);
      const ports = yield* running.ports.adopt();
      const { vlans, addresses } = yield* running.databases.adopt();
      const ageingMs = this.#table.ageing();
      this.#run(running);
      const byKey = new Map(addresses.map((address) => [addressKey(address), address]));
      return { ports, vlans, addresses: byKey, lags: new Map(), sources: new Map(), instances: new Map(), ageingMs };
    } catch (error) {
      // A chip that is stuck needs a reset.
      if (error instanceof WaitTimeoutError) return undefined;
      throw error;
    }
  }

  *#resources(): Sliced<Resource[]> {
    const held = new Set<string>();
    for (const rows of this.#table.walk()) {
      for (const { vid, mac } of rows) held.add(`${vid} ${mac}`);
      yield;
    }
    return [
      { name: "addresses", used: held.size, size: ADDRESS_COUNT },
      { name: "vlans", used: this.#running.require().vlans.used, size: NO_PVID + 1 },
    ];
  }
}
