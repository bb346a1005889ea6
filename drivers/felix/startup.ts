/**
 * Resets the chip, and sets what never changes afterwards. Every MAC stays off throughout.
 *
 * @module
 */
import { CUSTOMER_TPID, SERVICE_TPID } from "../../taggers/ethernet.ts";
import type { Chip } from "./chip.ts";
import { CELL, freeCells } from "./pools.ts";
import { setPriorities } from "./qos.ts";
import { floodClasses, Group, linkLocalQueues, SPECIAL } from "./registers.ts";

/** A port drops what arrives once it holds this many frames of full size. */
export const TAIL_DROP_FRAMES = 9;
/** How a port frames injection and extraction headers. */
export const Prefix = { off: 0, bare: 1, short: 2 } as const;

const STANDARD_FRAME = 1518;
/** Two seconds, in units of 6.5 µs. */
const QUEUE_LIFETIME = 307_692;
const BY_REGISTERS = 1;
const ALL_COUNTERS = 0x7f;
const CpuQueue = { data: 2, control: 6 } as const;
/** IPv6 frames get the half-width IPv4 keys in both lookups. */
export const IPV6_AS_IPV4_KEYS = 0xa;
const ALL_FOUR = 0xf;
const FIRST_ALTERNATIVE = 0b11;

/** Brings the switch core to its defaults, and starts it. */
export function resetCore({ model, bus, block, regs }: Chip): void {
  bus.prepare();
  block.write(regs.softReset, { reset: true });
  // The VSC7512 forgets its read padding, and a read without it returns rubbish.
  bus.clock.sleep(1);
  bus.prepare();
  block.wait(regs.softReset, { reset: false });
  if (model.name === "vsc9959") {
    block.write(SPECIAL.ramInit, { start: true });
    block.wait(SPECIAL.ramInit, { start: false });
  } else {
    block.modify(regs.resetConfig, { memoryEnable: true, memoryInit: true });
    block.wait(regs.resetConfig, { memoryInit: false });
  }
  block.modify(regs.resetConfig, { coreEnable: true });
}

/** VSC7512: lets its four PHYs out of reset, and gives the external MDIO bus its pins if a PHY is there. */
export function startPhys({ block, context }: Chip): void {
  block.write(SPECIAL.phyConfig, {});
  block.write(SPECIAL.phyConfig, { enabled: ALL_FOUR, commonRunning: true, running: ALL_FOUR });
  if (!context.switch.ports.some(({ phy }) => phy?.mdio.kind === "switch" && phy.mdio.name === "external")) return;
  block.modify(SPECIAL.pinFunctionLow, { mdioPins: FIRST_ALTERNATIVE });
  block.modify(SPECIAL.pinFunctionHigh, { mdioPins: 0 });
}

/** The settings of the whole switch. */
export function setUpSwitch(chip: Chip): void {
  const { model, block, regs } = chip;
  block.modify(regs.analyserControl, { ignoreDestinationFlags: 0, learnCpuCopy: 0, learnKill: 0, learnIgnoreVlan: 0 });
  block.modify(regs.advancedLearning, { checkVlan: true });
  block.write(regs.ingressFilter, { ports: chip.allPorts });
  block.write(regs.serviceTpid, { tpid: SERVICE_TPID });
  block.write(regs.frameAgeing, { enable: true, maxAge: QUEUE_LIFETIME });
  block.write(regs.aggregation, {
    ...{ destination: true, source: true, flowLabel: true },
    ...{ ipv6Ports: true, ipv4Addresses: true, ipv4Ports: true },
  });
  for (let view = 0; view < model.portCount; view++) block.write(regs.statistics, { view, clear: ALL_COUNTERS });

  const { floodUnicast: unicast, floodMulticast: multicast, floodBroadcast: broadcast } = Group;
  for (const flooding of floodClasses(model)) block.write(flooding, { unicast, multicast, broadcast });
  block.write(regs.ipFlooding, {
    ipv4Control: multicast,
    ipv4Data: Group.floodIpv4,
    ipv6Control: multicast,
    ipv6Data: Group.floodIpv6,
  });
  block.write(chip.groups[Group.blackhole], { ports: 0 });
  setUpCpuModule(chip);
  const spare = Math.max(0, freeCells(chip) - TAIL_DROP_FRAMES * STANDARD_FRAME / CELL);
  block.write(regs.totalTailDrop, { watermark: chip.watermark(spare) });
}

function setUpCpuModule(chip: Chip): void {
  const { block, regs } = chip;
  const module = chip.ports[chip.cpuModule].regs;
  block.write(chip.groups[chip.cpuModule], { ports: 0 });
  block.write(module.config, { receive: true, logicalPort: chip.cpuModule });
  block.write(module.vlan, { aware: true, popCount: 1 });
  block.modify(module.headers, { injection: Prefix.bare, extraction: Prefix.bare });
  block.modify(module.switchMode, { enable: true });
  block.write(regs.injectionConfig, { mode: BY_REGISTERS, byteSwap: true });
  block.write(regs.extractionConfig, { mode: BY_REGISTERS, byteSwap: true });

  const { data, control } = CpuQueue;
  block.write(regs.cpuQueues, {
    ...{ mld: control, igmp: control, ipControl: control, allBridges: control },
    ...{ portMove: data, sourceCopy: data, addressCopy: data, learn: data, mirror: data },
  });
  for (const queue of linkLocalQueues(chip.model)) block.write(queue, { linkLocal: control, garp: control });
}

/** The settings of a port in use. */
export function setUpPort(chip: Chip, port: number): void {
  const { block, regs } = chip.ports[port];
  const lateCollision = 67;
  if (chip.model.name === "vsc7512") block.write(regs.miscellaneous, { noFastHalfDuplex: true });
  block.write(regs.gaps, { transmit: 5 });
  block.write(regs.halfDuplex, { lateCollision, loadSeed: true });
  chip.bus.clock.sleep(1);
  block.write(regs.halfDuplex, { lateCollision });
  block.write(regs.tags, { serviceTpid: SERVICE_TPID, single: true, double: true, allowLength: true });
  block.write(regs.nativeVlan, { tpid: CUSTOMER_TPID });
  setPriorities(chip, port, {});
  block.write(regs.firstLookup, { enable: true });
  block.write(regs.secondLookup, { enable: true, ipv6Keys: IPV6_AS_IPV4_KEYS });
  block.modify(regs.rewriter, { lookup: true });
}
