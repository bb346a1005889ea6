/**
 * The driver interface. A driver turns each operation into register accesses; the core decides what to ask and in which
 * order. Operations state a result rather than a change, so repeating one is harmless.
 *
 * @module
 */
import type { Sliced } from "../sliced.ts";
import type {
  AddressEntry,
  AddressKey,
  ChipState,
  LagEntry,
  PortConfig,
  Ports,
  Source,
  StpState,
  VlanEntry,
} from "../types/chip_state.ts";
import type { MdioAddress, Switch, Tree } from "../types/topology.ts";
import type { BufferShare } from "./buffers.ts";
import type { BoardSignals, ChipBus, Clock, MdioBus, ResetLine } from "./bus.ts";
import type { ChipParameter, CounterMap, Eeprom, Resource } from "./ethtool_devlink.ts";
import type { PhyControl } from "./link_settings.ts";
import type { ChipProbe } from "./probe.ts";
import type { PtpClock, PtpEvent, Timestamper } from "./ptp.ts";
import type { ChipRules, RuleSupport } from "./rules.ts";
import type { SettingGroup } from "./settings.ts";

/** A family of chips. */
export interface Driver {
  readonly name: string;
  readonly chips: readonly ChipInfo[];
  /** Identifies the chip and checks the board against it, changing nothing. Throws a `UdsaError` on a mismatch. */
  open(context: DriverContext): SwitchDriver;
  /** For a family that `udsa board --probe` can find. */
  readonly probe?: ChipProbe;
}

/** What is known of a chip before it is reached: enough to validate a board. */
export interface ChipInfo {
  /** The board file's name for it, in lower case. */
  readonly name: string;
  /** Absent where the board says, as on `loop`. */
  readonly portCount?: number;
  readonly bus: ChipBus["kind"];
  /** Where else a board may put it. `DriverContext.bus` tells which it chose. */
  readonly otherBuses?: readonly ChipBus["kind"][];
  /** The SPI mode that Linux's driver sets whatever a device tree says. It is also a board file's default. */
  readonly spiMode?: number;
  /** It takes several MDIO accesses to reach one register, so they need `MdioBus.transact` to be safe from others. */
  readonly paged?: boolean;
  /** The taggers that it speaks, the default first; `"any"` if the board must choose. */
  readonly taggers: readonly string[] | "any";
  /** Which of its tagger's `variants` it speaks, if not the plain one. */
  readonly tagVariant?: string;
  /** Device-tree `compatible` strings that cover it. */
  readonly compatible?: readonly string[];
  /** In a device tree its `reset-gpios` is active while it runs, since Linux's driver sets the line so. */
  readonly invertsReset?: boolean;
  /** Where a device tree has several CPU ports, the one that Linux's driver starts the user ports on. */
  readonly preferredCpuPort?: number;
  /** Its driver can reach its registers over Ethernet, if the board asks. */
  readonly managesRemotely?: boolean;
  /** It does that unless the board forbids it. */
  readonly remoteByDefault?: boolean;
  /** Its driver has it police only if the board asks, since Linux does not show how. */
  readonly policesOnRequest?: boolean;
}

/** What the core gives a driver. */
export interface DriverContext {
  readonly switch: Switch;
  readonly tree: Tree;
  /** For each other switch of the tree, the port of this chip that leads there. */
  readonly routes: ReadonlyMap<number, number>;
  readonly bus: ChipBus;
  readonly resetLine?: ResetLine;
  readonly clock: Clock;
  /** Opens an MDIO bus of the host, for external PHYs. Buses of kind "switch" are the driver's own. */
  mdio(address: Exclude<MdioAddress, { kind: "switch" }>): MdioBus;
  /** For PHYs' reset lines and SFP cages. Without it, they are left alone. */
  readonly signals?: BoardSignals;
  /** Reports something that the user should know but that is no failure. */
  warn(message: string): void;
}

/** What a chip can offload. The core asks for nothing beyond it, and tells the user what stays in software. */
export interface Capabilities {
  readonly maxMtu: number;
  /** Bridges that can have a database each; 0 for a chip that only has standalone ports. */
  readonly bridges: number;
  /** How many of those may filter VLANs. */
  readonly filteringBridges: number;
  /** Filtering is one setting for the chip, so beside a filtering bridge, standalone ports are filtered too. */
  readonly globalFiltering: boolean;
  /** Filtered standalone ports pass tagged frames, though an id above `maxVid` may lose its tag. Else they drop them. */
  readonly standalonePassesTags?: boolean;
  /** So many consecutive DSCPs share one priority; 1 unless given. */
  readonly dscpGroup?: number;
  /** The highest VLAN id that a bridge may use. */
  readonly maxVid: number;
  /** How many VLANs fit. */
  readonly vlans: number;
  /** How many untagged VLANs fit beyond the first of each port that also has tagged ones, if there is a limit. */
  readonly extraUntagged?: number;
  /** Spanning tree instances besides the common one. */
  readonly instances: number;
  readonly lags: number;
  readonly lagMembers: number;
  /** What the host sends to one port of an aggregate may leave by another, so LACP cannot run. */
  readonly hashesHostFrames?: boolean;
  readonly lockedPorts: boolean;
  /** Which flood controls work per port and by themselves. A port that turns off another is bridged in software. */
  readonly floodControls: readonly ("unicast" | "multicast" | "broadcast")[];
  /** Those are not known to keep floods within a VLAN, so in a bridge that filters they count as absent. */
  readonly floodControlsIgnoreVlans?: boolean;
  /** Standalone ports find the host's addresses in database 0, so unknown unicast need not flood to the CPU port. */
  readonly standaloneLookup: boolean;
  /** How bridges stay apart over cascade links: by `setSource`, by database alone (so no isolated ports), or not. */
  readonly crossChip: "sources" | "database" | "none";
  /** The host may hand a bridge's flood over once, and the chip keeps it within that bridge. */
  readonly floodOnce?: boolean;
  /** The chip floods within its bridges, although its tagger, like Linux's, calls every frame trapped. */
  readonly forwardsUnmarked?: boolean;
  /** Bridged ports trap IGMP and MLD. Without this, the CPU port joins every group in order to see the reports. */
  readonly trapsSnooping?: boolean;
  /** All user ports of the chip go by one CPU port at a time. */
  readonly oneCpuPort?: boolean;
  /** The tag does not mark those as trapped, so the host must tell them by their headers. */
  readonly trapsUnmarked?: boolean;
  /** When a static address sends from another port, the host gets the frame too, or learns of it by `takeMove`. */
  readonly reportsMoves?: boolean;
  /**
   * With a port's unicast or multicast flooding off, what the host sends to that port still leaves, so the host can
   * flood in the chip's place. `together`: the chip stops flooding only when both are off.
   */
  readonly leavesFloods?: "apart" | "together";
  /** While a port takes timestamps, its PTP messages go to the host alone, and the bridge must not send them on. */
  readonly trapsPtp?: boolean;
  /** What `setRules` can hold. Without this, a port with tc filters is bridged in software. */
  readonly rules?: RuleSupport;
  readonly ageingMs: { readonly min: number; readonly max: number };
}

/** A chip that only has standalone ports. */
export const NO_OFFLOADS: Capabilities = {
  maxMtu: 1500,
  bridges: 0,
  filteringBridges: 0,
  globalFiltering: false,
  maxVid: 0,
  vlans: 0,
  instances: 0,
  lags: 0,
  lagMembers: 0,
  lockedPorts: false,
  floodControls: [],
  standaloneLookup: false,
  crossChip: "none",
  ageingMs: { min: 0, max: 0 },
};

/** A link as the PHY, the PCS or the board reports it. */
export interface LinkState {
  readonly up: boolean;
  /** Mbit/s; 0 while down. */
  readonly speed: number;
  readonly fullDuplex: boolean;
}

/** No link. */
export const LINK_DOWN: LinkState = { up: false, speed: 0, fullDuplex: false };

/** An address that the chip holds. */
export interface FoundAddress extends AddressEntry {
  readonly static: boolean;
}

/** One register, for dumps. */
export interface RegisterValue {
  /** Such as "port2.control". */
  readonly name: string;
  readonly value: number;
  readonly fields: Readonly<Record<string, number>>;
}

/** Registers by name, for bring-up. */
export interface RegisterAccess {
  /** Every register that can be read without a side effect. */
  names(): readonly string[];
  read(name: string): RegisterValue;
  write(name: string, value: number): void;
  /** Those that decide where frames go, and that change only when written. `udsa repair` tells which it corrected. */
  forwarding?(): readonly string[];
  /** The names of a register's fields. It does no I/O. */
  fields?(name: string): readonly string[];
  /** Writes some fields of a register, and keeps the rest. */
  modify?(name: string, fields: Readonly<Record<string, number>>): void;
  /** Names the register behind a bus access, for `--trace`. */
  describe?(access: BusAccess): string | undefined;
}

/** One access to a chip's bus, as a trace sees it. */
export type BusAccess =
  | { readonly kind: "mdio"; write: boolean; address: number; device?: number; register: number; value: number }
  | { readonly kind: "spi"; sent: Uint8Array; received: Uint8Array }
  /** If the chip did not acknowledge, `received` has as many zeros as were asked for. */
  | { readonly kind: "i2c"; address: number; sent: Uint8Array; received: Uint8Array; unanswered?: true }
  | { readonly kind: "mmio"; write: boolean; window: number; offset: number; value: number };

/** The frames whose four bytes at `offset`, the first on top, are `value` in the bits of `mask`. */
export interface FramePattern {
  readonly offset: number;
  readonly mask: number;
  readonly value: number;
}

/** What a driver needs from the datapath while a tagger is connected. */
export interface TaggerLink {
  readonly tagger: string;
  /** The tagger's storage for this switch, where a driver may hang its handlers; undefined if the tagger has none. */
  readonly storage: unknown;
  /** Puts bytes, already tagged, on the conduit of one of this switch's ports. */
  send(port: number, wire: Uint8Array): void;
  /** Hands an untagged frame to the interface of one of this switch's user ports, as trapped. */
  deliver(port: number, frame: Uint8Array): void;
  /** Reports when an event message came in on one of this switch's user ports. */
  stamped?(port: number, event: PtpEvent, ns: bigint): void;
  /**
   * Sends a tagged request to this switch, and blocks until `answered` or the timeout. Meanwhile the tagger gets the
   * frames that fit `replies`, or without that those for the request's source address; neither may ever change.
   * False if the conduit is down and nothing was sent.
   */
  exchange?(request: Uint8Array, answered: () => boolean, timeoutMs: number, replies?: FramePattern): boolean;
}

/** The states in which a port forwards nothing. Only a blocking one still has link-local frames. */
export type ClosedState = Extract<StpState, "disabled" | "blocking">;

/**
 * Operations that may take long, in slices of a millisecond or two of bus time. The core prefers each to the plain one
 * of its name, which must do the same.
 *
 * A change (`adopt` to `commit`) is run to its end unless an access fails. Between its slices come only `closePort`,
 * `pollLink` (not during `adopt`), and what frames cause: the tagger's handlers and look-ups of single addresses.
 * Between the slices of a reading, any operation may come, another such reading too, and the reading may be given up.
 */
export interface SlicedOperations {
  /**
   * Lowers a user port's spanning tree state at once and in a few accesses, even in the middle of a change, which must
   * not raise it again. A port that is as closed already stays as it is. Before it opens again, the first phase
   * of a change gives it a `setPort`, for the rest of its registers.
   */
  closePort(port: number, stp: ClosedState): void;
  adopt?(tagger: string): Sliced<ChipState | undefined>;
  setPort?(port: number, config: PortConfig): Sliced;
  setLag?(lag: number, entry: LagEntry | undefined): Sliced;
  setRules?(rules: ChipRules): Sliced;
  flush?(port: number, vid?: number): Sliced;
  commit?(): Sliced;
  counters?(port: number): Sliced<Record<string, number>>;
  resources?(): Sliced<Resource[]>;
  /** A batch for each slice, which may be empty. An address that is held all along comes at least once. */
  addresses?(): Iterable<readonly FoundAddress[]>;
}

/** One chip, opened. */
export interface SwitchDriver {
  /** The chip that answered. */
  readonly chip: ChipInfo;
  /** What the chip can offload while it speaks a tagger. */
  capabilities(tagger: string): Capabilities;

  /**
   * Brings the chip from any state to this one: it speaks `tagger`, its tables are empty, and every port is as
   * `CLOSED_PORT`. No frame may cross between user ports on the way. Also used to change the tagger and to repair.
   */
  reset(tagger: string): void;
  /**
   * Takes over a chip that an earlier daemon set up for this board and tagger, without disturbing traffic, and returns
   * what it holds. Returns undefined if it is in any other state; the core then resets it.
   */
  adopt?(tagger: string): ChipState | undefined;
  /** A cheap check that the chip has not been reset behind the driver's back. Other reasons for a repair are thrown. */
  intact?(): boolean;
  /** Called after `reset` or `adopt`, and again whenever the tagger's storage is replaced. */
  connect?(link: TaggerLink): void;

  /** Sets a port. The core closes a user port before it changes `bridge`, `vlanFiltering`, `lag` or `upstream`. */
  setPort(port: number, config: PortConfig): void;
  /** Reads a port's link, sets the MAC to match if it changed, and returns it. Polled for enabled ports. */
  pollLink(port: number): LinkState;
  /** The port's counters since `reset`, under Linux's `ethtool -S` names. */
  counters?(port: number): Record<string, number>;

  /** Sets or removes a VLAN. Removing it also drops the addresses learned in it. May throw `TableFullError`. */
  setVlan?(vid: number, entry: VlanEntry | undefined): void;
  /** Sets or removes a static address, replacing a learned one. May throw `TableFullError`. */
  setAddress?(key: AddressKey, entry: AddressEntry | undefined): void;
  /** Drops a learned address, wherever it is; a static one stays. */
  forgetAddress?(key: AddressKey): void;
  /** Drops what was learned on a port, or on the aggregate that it is in; with `vid`, at least in that VLAN. */
  flush?(port: number, vid?: number): void;
  /**
   * Looks one address up. For chips whose tags name only the bridge or VLAN of a bridged frame: the host then finds the
   * port by the frame's source address.
   */
  findAddress?(key: AddressKey): FoundAddress | undefined;
  /** The same for any chip that can. The host asks before it takes an address that a walk did not meet for gone. */
  lookUpAddress?(key: AddressKey): FoundAddress | undefined;
  /** The next report, if there is one, that a static address has sent a frame into a port that it does not lead to. */
  takeMove?(): AddressKey & { readonly port: number } | undefined;
  /** The addresses that the chip holds, without the driver's own. */
  addresses?(): FoundAddress[];
  setLag?(lag: number, entry: LagEntry | undefined): void;
  /** Sets the user ports that frames from a source may reach, besides CPU ports and cascade links. */
  setSource?(source: Source, ports: Ports): void;
  setInstance?(instance: number, states: ReadonlyMap<number, StpState> | undefined): void;
  setAgeing?(milliseconds: number): void;
  /**
   * Sets the rules of all ports; also called after `adopt`. On the way a port may pass less than under both its old and
   * its new rules, but never more than under one of them. Rules that the chip already has must not be disturbed.
   */
  setRules?(rules: ChipRules): void;
  /** How many frames each of a port's `rules` has matched, where the chip counts them. */
  ruleHits?(port: number): readonly number[];
  /** How many frames the policers of a port have dropped between them; undefined if it has none that count. */
  policerDrops?(port: number): number | undefined;
  /** The port settings that it has. */
  readonly settings?: readonly SettingGroup[];
  /** Ends a phase. A driver that gathers changes, as for a configuration upload, must have applied them on return. */
  commit?(): void;
  /** Without these, a port that must close waits for the operation that is under way. */
  readonly sliced?: SlicedOperations;
  /** Why a user port that is set to be open passes nothing whatever its cable does, if so. Touches no register. */
  portObstacle?(port: number): string | undefined;

  readonly ptp?: PtpClock;
  /** Present if it has the setting `timestamps`. */
  readonly timestamps?: Timestamper;
  /** How the standard counters follow from `counters`. */
  readonly counterMap?: CounterMap;
  readonly parameters?: readonly ChipParameter[];
  readonly eeprom?: Eeprom;
  /** How full its tables and buffer pools are. */
  resources?(): Resource[];
  /** What a user port has reserved and holds of those pools. */
  buffers?(port: number): BufferShare[];
  /** A user port's PHY, for `udsa port`. */
  phyControl?(port: number): PhyControl;
  /** Whether its registers are reached over Ethernet just now. */
  managedRemotely?(): boolean;

  readonly registers?: RegisterAccess;
  /** The PHY behind a port, for bring-up. */
  phy?(port: number): { readonly mdio: MdioBus; readonly address: number; readonly clause45: boolean } | undefined;
}
