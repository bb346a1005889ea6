/**
 * A port's forwarding registers, from a `PortConfig` and back.
 *
 * @module
 */
import type { ClosedState } from "../../core/driver/driver.ts";
import { maskPorts, type PortConfig, portMask } from "../../core/types/chip_state.ts";
import type { Port } from "../../core/types/topology.ts";
import type { FieldValues, Register, RegisterBlock } from "../register.ts";
import { type Chip, hasPort } from "./chip.ts";
import type { Model } from "./chips.ts";
import type { Numbering } from "./numbering.ts";
import { PORT, PortState, STATE_NAMES } from "./registers.ts";

const FrameMode = { normal: 0, dsa: 1, etherType: 3 } as const;
const EgressMode = { unmodified: 0, etherType: 3 } as const;
const SourceFilter = { none: 0, dropUnknown: 1 } as const;
const VlanMode = { disabled: 0, secure: 3 } as const;

/** The largest frame, by `jumboMode`. */
const JUMBO_SIZES = [1522, 2048, 10240];
const LONG_FRAME = 1632;
/** Ethernet header, VLAN header and FCS. */
const FRAME_OVERHEAD = 22;
const LONGEST_TAG = 8;
const STANDARD_MTU = 1500;

/** The largest MTU that gets through a chip's CPU port. */
export function maxMtu({ frameSize }: Model): number {
  if (frameSize === "fixed") return STANDARD_MTU;
  return (frameSize === "port" ? JUMBO_SIZES.at(-1)! : LONG_FRAME) - FRAME_OVERHEAD - LONGEST_TAG;
}

/** Lowers a port's state, whatever is known of the chip. */
export function lowerState({ ports }: Chip, port: number, stp: ClosedState): void {
  const state = PortState[stp];
  if (ports[port].read(PORT.control).state > state) ports[port].modify(PORT.control, { state });
}

/** The forwarding registers of one port. */
export class PortRegisters {
  readonly #chip: Chip;
  readonly #numbering: Numbering;
  readonly #port: Port;
  readonly #block: RegisterBlock;
  readonly #frameMode: number;
  /** By offset, the fields last set. What is missing here is read from the chip before it is changed. */
  readonly #written = new Map<number, string>();

  constructor(chip: Chip, numbering: Numbering, port: Port, tagger: string) {
    this.#chip = chip;
    this.#numbering = numbering;
    this.#port = port;
    this.#block = chip.ports[port.index];
    const tagged = port.role === "cpu" && tagger === "edsa" ? FrameMode.etherType : FrameMode.dsa;
    this.#frameMode = port.role === "user" ? FrameMode.normal : tagged;
  }

  /** Whether the port sends and expects the tags that its role calls for. */
  inRole(): boolean {
    return this.#block.holds(PORT.control, { frameMode: this.#frameMode });
  }

  /** Call when the port's state was changed by other means. */
  forgetControl(): void {
    this.#written.delete(PORT.control.offset);
  }

  /** Stops all traffic. */
  disable(): void {
    this.forgetControl();
    this.#block.modify(PORT.control, { state: PortState.disabled });
  }

  /** Sets the register with the port's state, which opens or closes it. */
  setControl({ enabled, stp, locked, floodUnicast, floodMulticast }: PortConfig): void {
    this.#set(PORT.control, {
      sourceFilter: locked ? SourceFilter.dropUnknown : SourceFilter.none,
      egressMode: this.#frameMode === FrameMode.etherType ? EgressMode.etherType : EgressMode.unmodified,
      header: false,
      snoop: this.#port.role === "user",
      frameMode: this.#frameMode,
      vlanTunnel: false,
      floodMulticast: floodMulticast && !this.#chip.model.earlyPorts,
      floodUnicast,
      state: enabled ? PortState[stp] : PortState.disabled,
    });
  }

  /** Sets all the others. */
  setRest(config: PortConfig): void {
    const { index, role } = this.#port;
    // The VLAN table picks the database. The port's own number records its bridge for `read`, filtering or not.
    const fid = this.#numbering.fidOf(config.bridge);
    this.#set(PORT.vlanMap, { fidLow: fid % 16, ports: portMask(config.forwardTo) });
    this.#set(PORT.control1, {
      messagePort: role === "link" && !this.#chip.model.dualChip,
      trunk: config.lag > 0,
      trunkId: Math.max(0, config.lag - 1),
      fidHigh: Math.floor(fid / 16),
    });
    this.#set(PORT.association, {
      holdAt1: false,
      ageInterrupt: false,
      locked: config.locked,
      ignoreWrongData: false,
      refreshLocked: false,
      ports: config.learning ? 1 << index : 0,
    });
    this.#setVlanRules(config);
  }

  /** Reads the port back. The link and the broadcast entry hold the rest of its configuration. */
  read(): Omit<PortConfig, "enabled" | "floodBroadcast"> {
    const { model, cpuPorts, upstream } = this.#chip;
    const control = this.#block.read(PORT.control);
    const control1 = this.#block.read(PORT.control1);
    const control2 = this.#block.read(PORT.control2);
    const vlanMap = this.#block.read(PORT.vlanMap);
    const association = this.#block.read(PORT.association);
    const { index, role } = this.#port;
    const vlanFiltering = role === "user" && control2.vlanMode !== VlanMode.disabled;
    const jumboMtu = JUMBO_SIZES[Math.min(control2.jumboMode, JUMBO_SIZES.length - 1)] - this.#overhead();
    return {
      stp: STATE_NAMES[control.state],
      mtu: Math.min(model.frameSize === "port" ? jumboMtu : Infinity, maxMtu(model)),
      bridge: this.#numbering.bridgeOf(control1.fidHigh * 16 + vlanMap.fidLow),
      forwardTo: maskPorts(vlanMap.ports).filter((port) => port < model.portCount),
      upstream: role === "cpu"
        ? index
        : cpuPorts.find((cpu) => role === "user" && hasPort(vlanMap.ports, cpu)) ?? upstream,
      learning: hasPort(association.ports, index),
      floodUnicast: control.floodUnicast === 1,
      floodMulticast: (model.earlyPorts ? control2.defaultForward : control.floodMulticast) === 1,
      locked: control.sourceFilter !== SourceFilter.none || association.locked === 1,
      vlanFiltering,
      pvid: vlanFiltering && !control2.discardUntagged ? this.#block.read(PORT.defaultVlan).vid : 0,
      lag: control1.trunk ? control1.trunkId + 1 : 0,
    };
  }

  #setVlanRules({ bridge, vlanFiltering, pvid, mtu, floodMulticast }: PortConfig): void {
    const { earlyPorts, frameSize } = this.#chip.model;
    const shared = this.#port.role !== "user";
    const discardUntagged = vlanFiltering && pvid === 0;
    const defaultVlan = { force: false, vid: vlanFiltering ? pvid : this.#numbering.vidOf(bridge) };
    // Untagged frames must never be let in while the port's VLAN id is 0, which is the standalone ports'.
    if (!discardUntagged) this.#set(PORT.defaultVlan, defaultVlan);
    this.#set(PORT.control2, {
      jumboMode: frameSize === "port" ? JUMBO_SIZES.findIndex((size) => size >= mtu + this.#overhead()) : undefined,
      // Every VLAN that may cross a CPU port or a cascade link is in the table, the private ones too.
      vlanMode: shared || vlanFiltering ? VlanMode.secure : VlanMode.disabled,
      discardTagged: false,
      discardUntagged,
      // A standalone port sends everything to the host, so it has no use for a look-up.
      mapDestination: shared || bridge !== 0,
      defaultForward: earlyPorts ? floodMulticast : undefined,
    });
    if (discardUntagged) this.#set(PORT.defaultVlan, defaultVlan);
  }

  #overhead(): number {
    return FRAME_OVERHEAD + (this.#port.role === "user" ? 0 : LONGEST_TAG);
  }

  #set<Field extends string>(register: Register<Field>, values: FieldValues<NoInfer<Field>>): void {
    const summary = Object.values(values).join();
    if (this.#written.get(register.offset) === summary) return;
    this.#block.modify(register, values);
    this.#written.set(register.offset, summary);
  }
}
