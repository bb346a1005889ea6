/**
 * The two priorities that a port gives a frame: one for its tags, and one that picks its queue. Linux leaves all of
 * this as it is after a reset; the layouts are those of Marvell's own driver, UMSD, and of patches posted to
 * the netdev list.
 *
 * @module
 */

import type { Core } from "./core.ts";
import type { Packet } from "./packet.ts";
import type { Port } from "./port.ts";
import { contentsOf } from "./protocols.ts";
import { extract } from "./registers.ts";

type Priorities = Pick<Packet, "priority" | "queue">;
type Tag = Pick<Packet, "priority" | "cfi">;

/** An entry of the 88E6390's tables for PCP and for DSCP. */
const ENTRY = { skipQueue: 7, queue: [6, 4], skipPriority: 3, priority: [2, 0] } as const;

function readEntry(entry: number): Partial<Priorities> {
  return {
    ...extract(entry, ENTRY.skipPriority) ? {} : { priority: extract(entry, ENTRY.priority) },
    ...extract(entry, ENTRY.skipQueue) ? {} : { queue: extract(entry, ENTRY.queue) },
  };
}

/** The priorities that go with one from a tag. Chips before the 88E6390 have four queues, and one map to them. */
export function withQueue(core: Core, priority: number): Priorities {
  return { priority, queue: core.chip.wide ? priority : core.global1.queueOfPriority(priority) };
}

function byDefault(core: Core, port: Port): Priorities {
  const priority = port.defaultVlan.get("priority");
  return core.chip.wide ? { priority, queue: port.control2.get("defaultQueue") } : withQueue(core, priority);
}

function byPcp(core: Core, port: Port, { priority, cfi }: Tag): Partial<Priorities> {
  return core.chip.wide ? readEntry(port.pcpEntry(priority, cfi)) : withQueue(core, port.remap(priority));
}

function byDscp(core: Core, port: Port, dscp: number): Partial<Priorities> {
  if (core.chip.wide) return readEntry(port.dscpTable.at(dscp));
  const { dscpMap } = core.global1;
  const queue = dscpMap.queueOf(dscp);
  return { queue, priority: dscpMap.priorityOf(dscp) ?? queue << 1 | port.defaultVlan.get("priority") & 1 };
}

/** Classifies a frame that has no DSA tag. `tag` is its 802.1Q tag. */
export function classify(core: Core, port: Port, frame: Pick<Packet, "bytes" | "body">, tag?: Tag): Priorities {
  const { control } = port;
  const dscp = control.is("useIp") ? contentsOf(frame).dscp : undefined;
  const ofIp = dscp === undefined ? {} : byDscp(core, port, dscp);
  const ofTag = tag && control.is("useTag") ? byPcp(core, port, tag) : {};
  return { ...byDefault(core, port), ...control.is("tagIfBoth") ? { ...ofIp, ...ofTag } : { ...ofTag, ...ofIp } };
}
