/**
 * Each port's MAC, and what lies between it and the cable.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Port } from "../../core/types/topology.ts";
import { type LinkStatus, modeSpeed, type Pcs, type PhyLocation } from "../phy/link.ts";
import type { Mac } from "../phy/mac_side.ts";
import { locatePhy, PortLink } from "../phy/port_link.ts";
import { WaitTimeoutError } from "../wait.ts";
import type { Chip } from "./chip.ts";
import type { FlowControl } from "./flow_control.ts";
import { LynxPcs } from "./lynx.ts";
import { pcsBus, phyBus } from "./mdio.ts";
import { PortPcs } from "./serdes.ts";

const Speed = { 2500: 0, 1000: 1, 100: 2, 10: 3 } as const;
/** A jumbo frame takes this long at 10 Mbit/s. */
const LONGEST_FRAME_MS = 8;
const FLUSH_TIMEOUT_MS = 2000;
/** The internal links of the SoCs' switches, where a board leaves their speed open. */
const INTERNAL_LINK = { speed: 1000, fullDuplex: true, pause: false };

function speedCode(speed: number): number {
  return speed >= 1000 ? Speed[1000] : speed === 100 ? Speed[100] : Speed[10];
}

class PortMac implements Mac {
  readonly halfDuplex = true;
  readonly pause = true;
  readonly maxSpeed: number;

  constructor(readonly chip: Chip, readonly port: Port, readonly mode: string, readonly flow: FlowControl) {
    this.maxSpeed = Math.min(modeSpeed(mode), 2500);
  }

  running(): boolean {
    const { block, regs } = this.chip.ports[this.port.index];
    return block.holds(regs.switchMode, { enable: true });
  }

  set(link: LinkStatus): void {
    if (link.up) this.#start(link);
    else this.#stop();
  }

  #start(link: LinkStatus): void {
    const { speed, fullDuplex } = link;
    const { block, regs } = this.chip.ports[this.port.index];
    const adapted = this.chip.model.lynxAddress !== undefined;
    block.write(regs.macMode, { gigabit: adapted || speed >= 1000, fullDuplex });
    block.write(regs.clock, { speed: adapted ? Speed[1000] : speed === 2500 ? Speed[2500] : speedCode(speed) });
    this.flow.start(this.port.index, link, speedCode(speed));
    block.write(regs.macEnable, { receive: true, transmit: true });
    block.modify(regs.switchMode, { enable: true });
  }

  /** Frames left in a dead port's queues would hold on to memory that all ports share. */
  #stop(): void {
    const { block, regs } = this.chip.ports[this.port.index];
    this.flow.stop(this.port.index);
    block.modify(regs.macEnable, { receive: false });
    block.modify(regs.switchMode, { enable: false });
    block.modify(regs.pause, { enable: false });
    if (block.holds(regs.macEnable, { transmit: true })) {
      block.modify(regs.queueMode, { stopped: true });
      this.chip.bus.clock.sleep(LONGEST_FRAME_MS);
      block.modify(regs.frontMode, { backPressure: false });
      block.modify(regs.rewriter, { flush: true });
      block.modify(regs.queueMode, { stopped: false });
      try {
        block.wait(regs.queued, { value: 0 }, FLUSH_TIMEOUT_MS);
      } catch (error) {
        // The MAC's reset may still free the queues, and a port that is left flushing sends nothing ever again.
        if (!(error instanceof WaitTimeoutError)) throw error;
        this.chip.context.warn(error.message);
      }
      block.modify(regs.rewriter, { flush: false });
    }
    block.write(regs.macEnable, {});
    block.write(regs.macMode, { gigabit: true, fullDuplex: true });
    block.write(regs.flowControl, {});
    // The VSC7512's QSGMII lane stops unless the MACs of all its ports are clocked.
    const hold = this.mode !== "qsgmii" || this.chip.model.lynxAddress !== undefined;
    block.write(regs.clock, { macTransmitReset: hold, macReceiveReset: hold, speed: Speed[1000] });
  }
}

/** Clears what a daemon that was killed while it stopped a port may have left. */
export function endFlush(chip: Chip, port: number): void {
  const { block, regs } = chip.ports[port];
  block.modify(regs.queueMode, { stopped: false });
  block.modify(regs.rewriter, { flush: false });
}

/** The `phy-mode` of each port in use. Throws if the chip cannot do what the board asks. */
export function portModes({ model, context, bus }: Chip): Map<number, string> {
  const modes = new Map<number, string>();
  for (const { index, role, phyMode } of context.switch.ports) {
    const refuse = (why: string): never => {
      throw new UdsaError(`Cannot use port ${index} of ${bus.owner}: ${why}`);
    };
    const possible = model.modes[index] ?? refuse(`a ${model.name} has ${model.portCount} ports`);
    const mode = phyMode ?? possible[0];
    if (role === "link") refuse(`a ${model.name} cannot be cascaded`);
    if (!possible.includes(mode)) refuse(`its phy-mode is ${mode}, and it can do ${possible.join(", ")}`);
    const neighbours = [...modes].filter(([port]) => model.modes[port] === possible);
    if (model.name === "vsc7512" && neighbours.some(([, other]) => other !== mode)) {
      refuse("ports 4 to 7 must all be qsgmii, or all sgmii");
    }
    modes.set(index, mode);
  }
  return modes;
}

/** A port's link. `enabled` says whether the chip has the port down as enabled. */
export function portLink(chip: Chip, port: Port, mode: string, flow: FlowControl, enabled: () => boolean): PortLink {
  const { context, model: { lynxAddress } } = chip;
  const builtInPhy = lynxAddress === undefined && mode === "internal";
  const own: PhyLocation | undefined = builtInPhy
    ? { mdio: phyBus(chip, "internal"), address: port.index, clause45: false }
    : undefined;
  const phy = locatePhy(context, port, (name) => phyBus(chip, name)) ?? own;
  const inBand = lynxAddress !== undefined && (mode === "usxgmii" || (port.inBand === true && mode !== "2500base-x"));

  let pcs: Pcs | undefined;
  if (lynxAddress === undefined) pcs = new PortPcs(chip, port.index, enabled);
  else if (mode !== "internal") {
    const address = lynxAddress + port.index;
    pcs = new LynxPcs({ mdio: pcsBus(chip), address, clock: context.clock, mode, inBand, enabled });
  }
  const fixedLink = port.fixedLink ?? (phy || pcs ? undefined : INTERNAL_LINK);
  const mac = new PortMac(chip, port, mode, flow);
  return new PortLink(context, { port: port.index, mac, fixedLink, phy, builtInPhy, pcs, inBand });
}
