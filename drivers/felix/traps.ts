/**
 * The last rows of IS2, which send PTP and link-local frames to the host. They come after the user's rules, so a frame
 * that a tc filter drops is never trapped.
 *
 * @module
 */
import { PTP_ETHERTYPE, PtpPort } from "../../core/driver/ptp.ts";
import { portMask, type Ports } from "../../core/types/chip_state.ts";
import type { Chip } from "./chip.ts";
import { from, MaskMode } from "./rules.ts";
import type { Is2Action, Is2Key, Rule, Vcaps } from "./vcap.ts";

type Row = Rule<Is2Key, Is2Action>;

/** The user ports whose trapped frames take one way to the host. */
export interface TrapGroup {
  /** The CPU port to redirect to; none for the NPI port, which has the CPU port module's queues. */
  readonly exit?: number;
  readonly ports: Ports;
}

const ETHERNET_KEY = 0;
/** IPv6 frames get this key too. */
const UDP_KEY = { type: 4, tcp: 0 };
/** `timed`: the host needs the extraction header, which has the time. */
const PTP_TRAPS = [
  { key: { type: ETHERNET_KEY, etherType: PTP_ETHERTYPE }, timed: true },
  { key: { ...UDP_KEY, destinationPort: PtpPort.event }, timed: true },
  { key: { ...UDP_KEY, destinationPort: PtpPort.general }, timed: false },
];
const LINK_LOCAL_KEY = {
  // In the second lookup, so that a BPDU which one of the user's rules lets pass is still not forwarded.
  first: 0,
  // Ethernet II, LLC and SNAP, which have the destination address in one place.
  type: { value: 0, mask: 0b1100 },
  destinationHigh: 0x0180,
  destinationLow: { value: 0xc2000000, mask: 0xfffffff0 },
};
const ROWS_PER_GROUP = PTP_TRAPS.length + 1;

/** The queue of the CPU port module that gets a rule's copies, as a mask. Nothing else uses it. */
export const COPY_QUEUE = 0b1;

/** How many rows the traps take. */
export function trapRows({ cpuPorts }: Chip): number {
  return ROWS_PER_GROUP * cpuPorts.length;
}

function trap(key: Row["key"], ports: Ports, exit: number | undefined, timed: boolean): Row | undefined {
  if (ports.length === 0) return undefined;
  const action = exit === undefined
    ? { maskMode: MaskMode.permit, toHost: 1 }
    : { maskMode: MaskMode.redirect, ports: portMask([exit]), toHost: Number(timed) };
  return { key: { first: 1, ports: from(ports), ...key }, action };
}

/** Sets the traps of up to one group for each CPU port. While `stamping` is not known, those for PTP stay as they are. */
export function setTraps({ is2 }: Vcaps, chip: Chip, groups: readonly TrapGroup[], stamping: Ports | undefined): void {
  groups.forEach(({ exit, ports }, group) => {
    const first = is2.rows - trapRows(chip) + ROWS_PER_GROUP * group;
    if (stamping) {
      const own = ports.filter((port) => stamping.includes(port));
      PTP_TRAPS.forEach(({ key, timed }, row) => is2.set(first + row, trap(key, own, exit, timed)));
    }
    // For the NPI port, each port traps these by a setting of its own.
    if (exit !== undefined) is2.set(first + PTP_TRAPS.length, trap(LINK_LOCAL_KEY, ports, exit, false));
  });
}
