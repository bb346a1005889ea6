/**
 * Which frames go to the host whatever the tables say, and by which port.
 *
 * @module
 */
import { type Chip, writeByte } from "./chip.ts";
import { GLOBAL1, GLOBAL1_VARIANTS, GLOBAL2, GLOBAL2_VARIANTS, PORT, PORT_VARIANTS } from "./registers.ts";

/** Pointers into the 88E6390's monitor table, and into each port's policy table on the 88E6393X. */
const MONITOR = { reservedGroups: [0x00, 0x01, 0x02, 0x03], ingressPort: 0x20, egressPort: 0x21, cpuPort: 0x30 };
const POLICY = { low: 0x00, high: 0x01, reservedGroups: [0x20, 0x21, 0x24, 0x25], ingressPort: 0x30, cpuPort: 0x38 };
/** Shares a byte with the CPU port's number. */
const TOP_PRIORITY = 0xe0;
const ALL_OF_BYTE = 0xff;
const ALL_OF_WORD = 0xffff;
const Action = { normal: 0, trap: 2 } as const;

/** Traps 01:80:c2:00:00:0x and, where the chip can, :2x. */
function trapReservedGroups(chip: Chip): void {
  const { model: { management }, global1, global2, context } = chip;
  if (management === "6393") {
    for (const { index } of context.switch.ports) {
      for (const pointer of POLICY.reservedGroups) {
        writeByte(chip.ports[index], PORT_VARIANTS.policyTable, pointer, ALL_OF_BYTE);
      }
    }
  } else if (management === "6390") {
    for (const pointer of MONITOR.reservedGroups) {
      writeByte(global1, GLOBAL1_VARIANTS.monitorTable, pointer, ALL_OF_BYTE);
    }
  } else {
    if (management === "6352") global2.write(GLOBAL2.trap2x, { groups: ALL_OF_WORD });
    global2.write(GLOBAL2.trap0x, { groups: ALL_OF_WORD });
    global2.modify(GLOBAL2.management, { trapReserved: true });
  }
}

/** Sets where mirrored frames leave. Unless asked for, that must not be a user port. */
export function aimMonitors(chip: Chip, ingressPort: number = chip.upstream, egressPort: number = chip.upstream): void {
  const { model: { management }, global1, global2, context } = chip;
  if (management === "6393") {
    for (const { index } of context.switch.ports) {
      writeByte(chip.ports[index], PORT_VARIANTS.policyTable, POLICY.ingressPort, ingressPort);
    }
    global2.write(GLOBAL2_VARIANTS.egressMonitor, { value: egressPort });
  } else if (management === "6390") {
    writeByte(global1, GLOBAL1_VARIANTS.monitorTable, MONITOR.ingressPort, ingressPort);
    writeByte(global1, GLOBAL1_VARIANTS.monitorTable, MONITOR.egressPort, egressPort);
  } else if (management !== "6095") {
    global1.modify(GLOBAL1.monitor, { ingressPort, egressPort });
  }
}

/**
 * Standalone frames from chips further down are trapped as they arrive, by the policy bit of their VLAN. Otherwise this
 * chip would look them up, and drop those whose destination it has seen on the same link.
 */
function setPolicies(chip: Chip): void {
  for (const { index, role } of chip.context.switch.ports) {
    const block = chip.ports[index];
    const policy = { vlanAction: role === "link" && index !== chip.upstream ? Action.trap : Action.normal };
    if (chip.model.policy === "register") block.write(PORT.policy, policy);
    if (chip.model.policy === "table") {
      writeByte(block, PORT_VARIANTS.policyTable, POLICY.low, 0);
      writeByte(block, PORT_VARIANTS.policyTable, POLICY.high, PORT.policy.encode(policy) >>> 8);
    }
  }
}

/** Sets up every trap. */
export function resetTraps(chip: Chip): void {
  trapReservedGroups(chip);
  setPolicies(chip);
}

/** Sets where a port's trapped frames leave, on chips that have that for each port. */
export function setPortTrapExit(chip: Chip, port: number, exit: number): void {
  if (chip.model.earlyPorts) chip.ports[port].modify(PORT.control2, { cpuPort: exit });
  if (chip.model.management === "6393") {
    writeByte(chip.ports[port], PORT_VARIANTS.policyTable, POLICY.cpuPort, TOP_PRIORITY | exit);
  }
}

/** Sets where trapped frames leave, on chips that have one setting for all ports. */
export function setChipTrapExit({ model: { management }, global1 }: Chip, exit: number): void {
  if (management === "6390") writeByte(global1, GLOBAL1_VARIANTS.monitorTable, MONITOR.cpuPort, TOP_PRIORITY | exit);
  if (management === "6185" || management === "6352") global1.modify(GLOBAL1.monitor, { cpuPort: exit });
}
