/**
 * Finds what a repair corrected, by reading the chips before and after it. What the daemon wrote is no yardstick: a
 * driver reads some things back only roughly, and would seem to find faults in a sound chip.
 *
 * @module
 */
import type { SwitchDriver } from "../../core/driver/driver.ts";
import { hex } from "../../core/hex.ts";
import { same } from "../../core/same.ts";
import type { ChipState } from "../../core/types/chip_state.ts";
import type { Switch } from "../../core/types/topology.ts";
import type { Scheduler } from "../scheduler.ts";
import type { RunningTree } from "../tree/running_tree.ts";
import { portName } from "./report_tree.ts";
import type { Correction } from "./reports.ts";

type Difference = Omit<Correction, "tree" | "switch">;

/** The fields that users know by other words. */
const WORDS: Readonly<Record<string, string>> = {
  stp: "state",
  forwardTo: "ports that it forwards to",
  upstream: "way to the host",
  floodUnicast: "unicast flooding",
  floodMulticast: "multicast flooding",
  floodBroadcast: "broadcast flooding",
  vlanFiltering: "VLAN filtering",
  lag: "aggregate",
};

/** Within a job: reads a tree's chips back, corrects them, and says what that changed. A failure is left in its fault. */
export async function repairTree(scheduler: Scheduler, running: RunningTree): Promise<Correction[]> {
  const { tree, drivers, reconciler } = running;
  const readBack = async (switches: readonly Switch[]): Promise<Map<number, ChipState | undefined>> => {
    const found = new Map<number, ChipState | undefined>();
    running.onReadBack = (sw, state) => found.has(sw) || found.set(sw, state);
    for (const { index } of switches) reconciler.doubtChip(index);
    await scheduler.follow(running).finally(() => running.onReadBack = undefined);
    return found;
  };
  const registers = (): Map<number, Map<string, string>> =>
    new Map(drivers.entries().map(([sw, driver]) => [sw, forwardingRegisters(driver, scheduler.meanwhile)]));

  running.repairs++;
  scheduler.poll(running);
  const registersBefore = running.fault ? undefined : registers();
  const before = await readBack(tree.switches);
  if (running.fault) return [];
  const after = await readBack(tree.switches.filter(({ index }) => before.get(index)));
  if (running.fault) return [];
  const registersAfter = registers();
  return tree.switches.flatMap((sw) => {
    const [old, now] = [before.get(sw.index), after.get(sw.index)];
    const differences = old && now
      ? [
        ...stateDifferences(sw, old, now),
        ...compare((name) => `register ${name}`, registersBefore?.get(sw.index), registersAfter.get(sw.index)!),
      ]
      : [{ what: "everything", was: "lost, or not to be read back", now: "reset and set up again" }];
    return differences.map((difference) => ({ tree: tree.index, switch: sw.index, ...difference }));
  });
}

function forwardingRegisters({ registers }: SwitchDriver, meanwhile: () => void): Map<string, string> {
  return new Map((registers?.forwarding?.() ?? []).map((name) => {
    meanwhile();
    return [name, hex(registers!.read(name).value, 16)];
  }));
}

function stateDifferences(sw: Switch, old: ChipState, now: ChipState): Difference[] {
  const port = (index: number): string =>
    `${portName(sw, sw.ports.find((port) => port.index === index)!)} (port ${index})`;
  const address = (key: string): string => {
    const { mac, vid } = old.addresses.get(key) ?? now.addresses.get(key)!;
    return vid === 0 ? `address ${mac}` : `address ${mac} in VLAN ${vid}`;
  };
  const ageing = ({ ageingMs }: ChipState): Map<string, string> => new Map([["ageing time", `${ageingMs / 1000} s`]]);
  return [
    ...compare(port, old.ports, now.ports),
    ...compare((vid) => `VLAN ${vid}`, old.vlans, now.vlans),
    ...compare(address, old.addresses, now.addresses),
    ...compare((lag) => `aggregate ${lag}`, old.lags, now.lags),
    ...compare((source) => `the reach of ${source}`, old.sources, now.sources),
    ...compare((instance) => `spanning tree instance ${instance}`, old.instances, now.instances),
    ...compare(String, ageing(old), ageing(now)),
  ];
}

/** The entries that differ, field by field where they have fields. Nothing if the `old` ones are not known. */
function compare<Key, Value>(
  name: (key: Key) => string,
  old: ReadonlyMap<Key, Value> | undefined,
  now: ReadonlyMap<Key, Value>,
): Difference[] {
  const fieldsOf = (value: object): Map<unknown, unknown> =>
    value instanceof Map ? value : new Map(Object.entries(value));
  return [...old ? new Set([...old.keys(), ...now.keys()]) : []].flatMap((key): Difference[] => {
    const [a, b] = [old!.get(key), now.get(key)];
    if (same(a, b)) return [];
    if (a === undefined) return [{ what: name(key), was: "missing", now: "there" }];
    if (b === undefined) return [{ what: name(key), was: "there", now: "removed" }];
    if (!isRecord(a) || !isRecord(b)) return [{ what: name(key), was: show(a), now: show(b) }];
    const field = (field: unknown): string => typeof field === "number" ? `port ${field}` : WORDS[`${field}`] ?? field;
    return compare((part) => `${name(key)}, ${field(part)}`, fieldsOf(a), fieldsOf(b));
  });
}

function isRecord(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function show(value: unknown): string {
  if (typeof value === "boolean") return value ? "on" : "off";
  if (!Array.isArray(value)) return String(value);
  return value.map((item) => isRecord(item) ? Object.values(item).join(".") : item).join(",") || "none";
}
