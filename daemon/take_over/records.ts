/**
 * What a take-over writes in the runtime folder before it acts, so that any later process can finish or undo it.
 *
 * @module
 */
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { exists } from "../../ffi/files.ts";
import { namespaceIdentity } from "../../ffi/net/namespace.ts";
import { removeFile, replaceFile } from "../state/runtime_folder.ts";
import type { CarriedPort } from "./carry/configuration.ts";
import type { Binding } from "./kernel_drivers.ts";

const DEVICES_FILE = "taken-over.json";
const PORTS_FILE = "carried.json";
const VERSION = 1;

/** One user port. */
export interface PortRecord {
  /** Where the kernel had it. Absent if an earlier release took it, and the kernel's port is then known by `label`. */
  readonly place?: { readonly device: string; readonly index: number };
  /** Absent if the board does not have it. */
  readonly label?: string;
  readonly configuration: CarriedPort;
  /**
   * `saved`: the configuration here is the truth, and may be applied in part or not at all. `applied`: our port has it,
   * and is the truth. `left`: our port could not be given it, and is the truth only if someone has set it up.
   */
  readonly state: "saved" | "applied" | "left";
}

/** The ports' configuration. */
export interface Carried {
  /** The user has accepted that what cannot be carried is lost. */
  readonly forced: boolean;
  /** The board's conduits, by which our ports are told from another daemon's. */
  readonly conduits: readonly string[];
  readonly ports: Readonly<Record<string, PortRecord>>;
}

const NOTHING: Carried = { forced: false, conduits: [], ports: {} };

/** The devices that are taken; none if there is no record. */
export function takenDevices(runtimeDir: string): Binding[] {
  const path = `${runtimeDir}/${DEVICES_FILE}`;
  if (!exists(path)) return [];
  try {
    const devices: Binding[] = JSON.parse(Deno.readTextFileSync(path));
    const whole = Array.isArray(devices) &&
      devices.every((device) => [device?.bus, device?.name, device?.driver].every((part) => typeof part === "string"));
    if (whole) return devices;
    throw new TypeError("it is no list of devices");
  } catch (error) {
    throw new UdsaError(`Cannot read ${path}: ${messageOf(error)}; delete it to go on`);
  }
}

/** Notes the devices that are about to be taken. */
export function saveDevices(runtimeDir: string, devices: readonly Binding[]): void {
  replaceFile(`${runtimeDir}/${DEVICES_FILE}`, JSON.stringify(devices));
}

function isWhole({ conduits, ports }: Carried): boolean {
  return Array.isArray(conduits) && Object.values(ports).every(({ configuration: { links, routes } }) => {
    return Array.isArray(routes) && typeof links[0].name === "string";
  });
}

/** The saved configuration. A damaged one must not keep the kernel from getting its chips back, so it counts as none. */
export function readCarried(runtimeDir: string, log: Log): Carried {
  const path = `${runtimeDir}/${PORTS_FILE}`;
  if (!exists(path)) return NOTHING;
  try {
    const { version, namespace, ...carried } = JSON.parse(Deno.readTextFileSync(path));
    if (version !== VERSION) throw new TypeError("another release wrote it");
    if (!isWhole(carried)) throw new TypeError("it is damaged");
    return namespace === namespaceIdentity() ? carried : NOTHING;
  } catch (error) {
    log.warn(`Ignoring ${path}: ${messageOf(error)}`);
    return NOTHING;
  }
}

/** Saves the configuration. */
export function saveCarried(runtimeDir: string, carried: Carried): void {
  const text = JSON.stringify({ version: VERSION, namespace: namespaceIdentity(), ...carried });
  replaceFile(`${runtimeDir}/${PORTS_FILE}`, text);
}

/** Notes that nothing is taken any more. */
export function removeRecords(runtimeDir: string): void {
  for (const file of [DEVICES_FILE, PORTS_FILE]) removeFile(`${runtimeDir}/${file}`);
}
