/**
 * NXP's SJA1105 and SJA1110. Operations only take note of what is wanted; `commit` then brings the chip there, through
 * its live tables where that can be done, and else by a reset and the upload of a whole configuration.
 *
 * @module
 */
import { macFromNumber, macToNumber } from "../../core/mac.ts";
import { same } from "../../core/same.ts";
import { bridgeVid, FIRST_PRIVATE_VID, MAX_8021Q_BRIDGES } from "../../taggers/formats/tag_8021q.ts";
import type { DeferredSendHandlers } from "../../taggers/tagger.ts";
import {
  type AddressEntry,
  type AddressKey,
  addressKey,
  type Capabilities,
  type ChipRules,
  type ChipSettings,
  type ChipState,
  CLOSED_PORT,
  type ClosedState,
  type Driver,
  type DriverContext,
  finish,
  type FoundAddress,
  gather,
  maskPorts,
  type PortConfig,
  portMask,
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
import { registerAccess } from "../register.ts";
import { SwitchBase } from "../switch_base.ts";
import { readSettings } from "./adopt.ts";
import { Chip } from "./chip.ts";
import { CHIPS, type Part } from "./chips.ts";
import { Counters } from "./counters.ts";
import { AddressTable, type Held, type Station, TABLE_SIZE } from "./fdb.ts";
import { ruleSupport } from "./filters.ts";
import { bridgeOfVid, noTraffic, type Settings } from "./forwarding.ts";
import type { Entry } from "./layout.ts";
import { Links } from "./links.ts";
import { LiveTables } from "./live_tables.ts";
import { ManagementRoute } from "./management.ts";
import { boardDigest, type Marker, parametersDigest, readMarker, writeMarker } from "./marker.ts";
import { AGEING_MS, buildConfig, DEFAULT_AGEING_MS, MAX_MTU, parametersOf } from "./parameters.ts";
import { polices } from "./policers.ts";
import { Ptp } from "./ptp.ts";
import { Shapers } from "./shapers.ts";
import { COUNTER_MAP } from "./standard_counters.ts";
import { type Wiring, wiringOf } from "./wiring.ts";

function stationOf({ bridge, vid, mac }: AddressKey): Station {
  return { vlanid: vid || bridgeVid(bridge), macaddr: macToNumber(mac) };
}

class Sja1105Switch extends SwitchBase implements SwitchDriver {
  readonly chip: Part;
  readonly registers: RegisterAccess;
  readonly settings: SettingGroup[];
  readonly ptp: PtpClock;
  readonly timestamps: Ptp;
  readonly counterMap = COUNTER_MAP;
  readonly sliced = {
    closePort: (port, stp) => this.#closePort(port, stp),
    adopt: (tagger) => this.#adopt(tagger),
    commit: () => this.#commit(),
    resources: () => this.#resources(),
    addresses: () => this.#addresses.walk().map((batch) => batch.flatMap((held) => this.#found(held))),
  } satisfies SlicedOperations;
  readonly #chip: Chip;
  readonly #wiring: Wiring;
  readonly #board: number;
  readonly #links: Links;
  readonly #route: ManagementRoute;
  readonly #shapers: Shapers;
  #tables!: LiveTables;
  #addresses!: AddressTable;
  #counters!: Counters;
  #settings!: Settings;
  /** Whether the settings have changed since the last commit. */
  #changed = false;
  /** The learned addresses that the next commit drops. */
  #stale: ((held: Held) => boolean)[] = [];
  /** The ports that may have learned since the address table last asked, with how many frames each had received. */
  readonly #learners = new Map<number, number>();
  /** What the chip runs on; undefined while that is not known. */
  #marker?: Marker;

  constructor(context: DriverContext) {
    super();
    const chip = this.#chip = new Chip(context);
    this.chip = chip.part;
    this.#wiring = wiringOf(chip.part, context);
    const { index, served, attachments } = this.#wiring;
    const pins = [...attachments].map(([number, { port, ...rest }]) => [number, port.role, port.inBand, rest]);
    this.#board = boardDigest([index, served, pins]);
    this.#links = new Links(chip, this.#wiring, () => this.#tables);
    this.settings = [{
      keys: ["priority", "shapers", "schedule", "pcpMap"],
      refusal: (qos) => this.#shapers.refusal(qos),
      apply: (qos) => this.#setQos(qos),
    }];
    this.#route = new ManagementRoute(chip);
    this.timestamps = new Ptp(chip, this.#route);
    this.ptp = this.timestamps.clock;
    this.#shapers = new Shapers(chip, this.timestamps);
    this.timestamps.clock.onJump = () => this.#shapers.restart(this.#settings.qos);
    this.settings.push(this.timestamps, this.linkSettings({ eee: false }));
    const { clocks, pcs } = this.#links.blocks;
    const plain = [chip.global, ...clocks];
    this.registers = registerAccess([...plain, ...pcs], (access) => chip.describe(plain, access));
    this.#start(chip.generation.tagger);
  }

  capabilities(): Capabilities {
    const { tcam } = this.#chip.generation;
    // On a cascade link, the host's broadcasts for one port cannot be told from a bridge's.
    const broadcast = this.#wiring.links.length === 0 ? ["broadcast" as const] : [];
    return {
      maxMtu: MAX_MTU,
      bridges: MAX_8021Q_BRIDGES,
      filteringBridges: 1,
      globalFiltering: true,
      maxVid: FIRST_PRIVATE_VID - 1,
      vlans: FIRST_PRIVATE_VID - 1,
      instances: 0,
      lags: 0,
      lagMembers: 0,
      lockedPorts: false,
      floodControls: tcam ? ["unicast", "multicast", ...broadcast] : broadcast,
      standaloneLookup: tcam,
      crossChip: "database",
      floodOnce: true,
      leavesFloods: tcam ? "apart" : "together",
      rules: ruleSupport(this.#wiring),
      ageingMs: AGEING_MS,
    };
  }

  reset(tagger: string): void {
    this.#start(tagger);
    this.#chip.stopMicrocontroller();
    this.#noteFloods();
    this.#upload();
    this.#links.reset();
    this.#sign();
  }

  *#adopt(tagger: string): Sliced<ChipState | undefined> {
    this.#start(tagger);
    const marker = this.#chip.generation.tcam && this.#chip.configured() ? readMarker(this.#addresses) : undefined;
    if (marker?.board !== this.#board) return undefined;
    const { ports, vlans, ageingMs } = this.#settings = yield* readSettings(
      this.#wiring,
      this.#tables,
      this.#links,
      marker,
    );
    const addresses = new Map<string, AddressEntry>();
    this.#noteLearners();
    for (const held of yield* this.#addresses.adopt()) {
      const entry = this.#entryOf(held);
      if (entry) addresses.set(addressKey(entry), entry);
      else this.#addresses.set(held, undefined);
    }
    this.#marker = marker;
    this.timestamps.adopt();
    this.#changed = true;
    const none = new Map<never, never>();
    return {
      ports: new Map(ports),
      vlans: new Map(vlans),
      addresses,
      lags: none,
      sources: none,
      instances: none,
      ageingMs,
    };
  }

  intact(): boolean {
    // After a reset, an SJA1110's firmware may have loaded a configuration of its own.
    return this.#chip.configured() && (!this.#chip.generation.tcam || same(readMarker(this.#addresses), this.#marker));
  }

  connect(link: TaggerLink): void {
    this.timestamps.connect(link);
    // An SJA1110 takes the port from a header instead.
    if (link.tagger !== "sja1105") return;
    (link.storage as DeferredSendHandlers).deferredSend = (port, wire) => {
      this.#route.prepare(port, wire);
      link.send(port, wire);
    };
  }

  setPort(port: number, config: PortConfig): void {
    this.#settings.ports.set(port, config);
    this.#changed = true;
  }

  #closePort(port: number, stp: ClosedState): void {
    const config = this.#settings.ports.get(port)!;
    if (config.stp !== "disabled") this.#settings.ports.set(port, { ...config, stp });
    this.#tables.close(port);
  }

  counters(port: number): Record<string, number> {
    return this.#counters.read(port);
  }

  setVlan(vid: number, entry: VlanEntry | undefined): void {
    if (entry) this.#settings.vlans.set(vid, entry);
    else if (this.#settings.vlans.delete(vid)) this.#stale.push(({ vlanid }) => vlanid === vid);
    this.#changed = true;
  }

  setAddress(key: AddressKey, entry: AddressEntry | undefined): void {
    // One entry sends everything from the standalone ports to the host, so their addresses need none.
    if (key.bridge !== 0) this.#addresses.set(stationOf(key), entry && portMask(entry.ports));
  }

  forgetAddress(key: AddressKey): void {
    this.#addresses.forget(stationOf(key));
  }

  flush(port: number, vid?: number): void {
    this.#stale.push((held) => maskPorts(held.destports).includes(port) && (vid === undefined || held.vlanid === vid));
  }

  findAddress(key: AddressKey): FoundAddress | undefined {
    const held = this.#addresses.find(stationOf(key));
    return held && this.#found(held)[0];
  }

  lookUpAddress(key: AddressKey): FoundAddress | undefined {
    return this.findAddress(key);
  }

  setAgeing(milliseconds: number): void {
    this.#settings.ageingMs = milliseconds;
    this.#changed = true;
  }

  setRules(rules: ChipRules): void {
    this.#settings.rules = rules;
    this.#setMacFields((port) => ({
      ing_mirr: Number(rules.get(port)?.ingressMirror !== undefined),
      egr_mirr: Number(rules.get(port)?.egressMirror !== undefined),
    }));
  }

  policerDrops(port: number): number | undefined {
    const own = this.#settings.rules.get(port);
    return own && polices(own) ? this.#counters.read(port).n_polerr : undefined;
  }

  commit(): void {
    finish(this.#commit());
  }

  *#commit(): Sliced {
    const [changed, stale] = [this.#changed, this.#stale];
    [this.#changed, this.#stale] = [false, []];
    if (changed) {
      this.#noteLearners();
      this.#noteFloods();
      if (this.#chip.generation.tcam) writeMarker(this.#addresses, undefined);
      if (this.#needsUpload()) {
        this.#counters.carry(this.#wiring.attachments.keys());
        this.#upload();
      } else if (!this.#undecided()) yield* this.#tables.sync(this.#settings);
      if (this.#settings.qos.size > 0 && !this.#undecided()) this.#shapers.sync(this.#settings.qos);
    }
    yield* this.#addresses.sync();
    if (stale.length > 0) yield* this.#addresses.flush((held) => stale.some((matches) => matches(held)));
    if (!changed) return;
    for (const [port, { enabled }] of this.#settings.ports) this.#links.get(port)!.setEnabled(enabled);
    this.#sign();
  }

  *#resources(): Sliced<Resource[]> {
    const used = (yield* gather(this.sliced.addresses())).length;
    return [
      { name: "addresses", used, size: TABLE_SIZE },
      { name: "vlans", used: this.#settings.vlans.size, size: this.capabilities().vlans },
    ];
  }

  protected linkOf(port: number): PortLink | undefined {
    return this.#links.get(port);
  }

  /** Forgets all that was known of the chip. */
  #start(tagger: string): void {
    if (!this.chip.taggers.includes(tagger)) {
      throw new UdsaError(`Cannot use tagger ${tagger}: an ${this.chip.name} speaks ${this.chip.taggers}`);
    }
    const ports = new Map(this.#wiring.attachments.keys().map((port) => [port, CLOSED_PORT]));
    this.#settings = { ports, vlans: new Map(), ageingMs: DEFAULT_AGEING_MS, ...noTraffic() };
    this.#tables = new LiveTables(this.#chip, this.#wiring);
    this.#addresses = new AddressTable(this.#chip, () => this.#arrivals());
    this.#counters = new Counters(this.#chip);
    this.#links.forget();
    this.#shapers.forget(false);
    [this.#changed, this.#stale, this.#marker] = [false, [], undefined];
    this.#learners.clear();
  }

  #setQos(qos: ChipSettings): void {
    this.#settings.qos = qos;
    this.#setMacFields((port) => ({ vlanprio: qos.get(port)?.priority ?? 0 }));
  }

  #setMacFields(fieldsOf: (port: number) => Entry): void {
    const { macFields } = this.#settings;
    for (const port of this.#wiring.users) macFields.set(port, { ...macFields.get(port), ...fieldsOf(port) });
    this.#changed = true;
  }

  /** Call before a port starts to learn. */
  #noteLearners(): void {
    for (const [port, { learning }] of this.#settings.ports) {
      if (learning && !this.#learners.has(port)) this.#learners.set(port, this.#counters.received(port));
    }
  }

  #arrivals(): number {
    const counts = [...this.#learners].map(([port, before]) => ({ port, before, now: this.#counters.received(port) }));
    for (const { port, now } of counts) {
      if (this.#settings.ports.get(port)!.learning) this.#learners.set(port, now);
      else this.#learners.delete(port);
    }
    // A count that went back was cleared behind the driver's back, so anything may have come.
    return counts.reduce((sum, { before, now }) => sum + (now >= before ? now - before : Infinity), 0);
  }

  #noteFloods(): void {
    const { ports } = this.#settings;
    const all = [...ports.keys()];
    this.#addresses.setFloods(portMask(all.filter((port) => ports.get(port)!.floodMulticast)), portMask(all));
  }

  /**
   * After `adopt`: whether the core has filled the tables, but not yet named the lengths. The chip may then run on other
   * rules than those that are wanted, so nothing may widen until that is known.
   */
  #undecided(): boolean {
    const { ports, ageingMs } = this.#settings;
    return ageingMs !== 0 && ports.values().some(({ mtu }) => mtu === 0);
  }

  /** After `adopt`, the lengths and the ageing time can be compared only once the core has named them all. */
  #needsUpload(): boolean {
    const { ports, ageingMs } = this.#settings;
    const parameters = parametersOf(this.#wiring, this.#settings);
    if (parameters.filtering !== this.#marker?.filtering) return true;
    const known = ageingMs !== 0 && ports.values().every(({ mtu }) => mtu !== 0);
    return known && parametersDigest(parameters) !== this.#marker.parameters;
  }

  /** Every table is in the configuration, and the MACs start only afterwards, so nothing passes that should not. */
  #upload(): void {
    const parameters = parametersOf(this.#wiring, this.#settings);
    const live = { ...this.#tables.forUpload(this.#settings), "l2-lookup": this.#addresses.forUpload() };
    this.timestamps.across(() => this.#chip.upload(buildConfig(this.#wiring, parameters, live)));
    this.#links.restore();
    this.#shapers.forget(true);
    const { filtering } = parameters;
    this.#marker = { board: this.#board, parameters: parametersDigest(parameters), filtering, bridge: 0 };
  }

  #sign(): void {
    const [vlan] = this.#settings.vlans.values();
    this.#marker = { ...this.#marker!, bridge: vlan?.bridge ?? 0 };
    if (this.#chip.generation.tcam) writeMarker(this.#addresses, this.#marker);
  }

  /** An entry in the core's terms; undefined if it is in no bridge's VLAN. */
  #entryOf({ vlanid, macaddr, destports }: Held): AddressEntry | undefined {
    const filtered = vlanid < FIRST_PRIVATE_VID;
    const bridge = filtered ? this.#settings.vlans.get(vlanid)?.bridge : bridgeOfVid(vlanid);
    if (!bridge) return undefined;
    return { bridge, vid: filtered ? vlanid : 0, mac: macFromNumber(macaddr), ports: maskPorts(destports), lag: 0 };
  }

  #found(held: Held): FoundAddress[] {
    const entry = this.#entryOf(held);
    return entry ? [{ ...entry, static: held.locked }] : [];
  }
}

/** The driver for the SJA1105 E, T, P, Q, R and S, and the SJA1110 A to D. */
export const sja1105: Driver = { name: "sja1105", chips: CHIPS, open: (context) => new Sja1105Switch(context) };
