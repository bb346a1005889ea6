/**
 * Takes the owner's addresses and payloads out of what goes into a report.
 *
 * @module
 */
import { formatToml } from "../../board/format.ts";
import type { Catalog } from "../../core/driver/catalog.ts";
import type { Board } from "../../core/types/topology.ts";
import { hidePhyAddresses } from "../../drivers/redaction/phy.ts";
import { hideAll, mdioCells, type Redactable } from "../../drivers/redaction/redaction.ts";
import { redactorOf } from "../../drivers/redaction/registry.ts";
import type { SignalEvent, TraceEvent } from "./report.ts";

const IN_TEXT: readonly (readonly [RegExp, string])[] = [
  // udev names a USB adapter after its address.
  [/\b(enx|wlx)[0-9a-f]{12}\b/gi, "$1000000000000"],
  [/(?<![\w:])(?:[0-9a-f]{1,4}:){7}[0-9a-f]{1,4}(?!\w)/gi, "<address>"],
  [/(?<!\w)[0-9a-f]{2}(?:[:-][0-9a-f]{2}){5}(?!\w)/gi, "<address>"],
  [/(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\w)/g, "<address>"],
  [/(?<![\w:])(?:[0-9a-f]{1,4}(?::[0-9a-f]{1,4})*)?::(?:[0-9a-f]{1,4}(?::[0-9a-f]{1,4})*)?(?!\w)/gi, "<address>"],
];

const MODULE = { eeprom: 0x50, serialNumber: 68 } as const;

/** Text without MAC and IP addresses. */
export function anonymousText(text: string): string {
  return IN_TEXT.reduce((rest, [pattern, standIn]) => rest.replace(pattern, standIn), text);
}

/** A board's file, without its ports' addresses. */
export function anonymousBoard(board: Board, catalog: Catalog): string {
  const trees = board.trees.map((tree) => ({
    ...tree,
    switches: tree.switches.map((sw) => ({ ...sw, ports: sw.ports.map((port) => ({ ...port, address: undefined })) })),
  }));
  return anonymousText(formatToml({ trees }, catalog));
}

/** Of an SFP module, only what says which kind it is stays. Some keep their address beside their serial number. */
export function anonymousSignal(signal: SignalEvent): SignalEvent {
  const event = { ...signal, ...signal.error !== undefined && { error: anonymousText(signal.error) } };
  if (event.kind !== "i2c") return event;
  const offset = event.sent === "" ? Infinity : parseInt(event.sent.slice(0, 2), 16);
  const kept = event.address === MODULE.eeprom ? Math.max(0, MODULE.serialNumber - offset) : 0;
  const zeroed = (hex: string, bytes: number): string => hex.slice(0, 2 * bytes).padEnd(hex.length, "0");
  if (event.sent.length <= 2 && (event.received ?? "").length <= 2 * kept) return event;
  const received = event.received && zeroed(event.received, kept);
  return { ...event, sent: zeroed(event.sent, 1), received, redacted: true };
}

/** A whole trace, redacted. */
export function anonymousTrace(trace: readonly TraceEvent[], board: Board, catalog: Catalog): TraceEvent[] {
  const copies = trace.map((event): TraceEvent => ({
    ...event,
    on: "name" in event.on ? { ...event.on, name: anonymousText(event.on.name) } : event.on,
    ...event.error !== undefined && { error: anonymousText(event.error) },
  }));
  const switches = board.trees.flatMap((tree) => tree.switches);
  for (const events of Map.groupBy(copies, ({ on }) => JSON.stringify(on)).values()) {
    const [{ on }] = events;
    const accesses: Redactable[] = events.filter((event) => event.kind !== "reset");
    if (!("tree" in on)) {
      hidePhyAddresses(mdioCells(accesses));
      continue;
    }
    const sw = switches.find(({ tree, index }) => tree === on.tree && index === on.switch);
    if (sw) redactorOf(catalog.driver(sw.chip)?.name).trace(sw, accesses);
    else hideAll(accesses);
  }
  return copies;
}
