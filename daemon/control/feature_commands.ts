/**
 * The requests behind `udsa ptp`, `udsa port` and `udsa chip`. Times are decimal strings, and bytes hexadecimal ones.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Management } from "../ethtool_devlink/operations.ts";
import type { ClockReading } from "../ptp/clocks.ts";
import type { DaemonRequests } from "../requests.ts";
import type { ChipChoice } from "../tree_access.ts";
import { CHIP_KEYS, type Handler, optionalNumber, taking, text, wholeNumber } from "./arguments.ts";
import type { ControlRequest } from "./protocol.ts";

function nanoseconds(request: ControlRequest): bigint {
  const value = text(request, "ns");
  if (/^-?\d{1,19}$/.test(value)) return BigInt(value);
  throw new UdsaError(`Cannot run ${request.command}: "ns" must be a string of up to 19 digits`);
}

function bytes(request: ControlRequest, key: string): Uint8Array {
  const value = text(request, key);
  if (value.length % 2 === 0 && /^[\da-f]*$/i.test(value)) return Uint8Array.fromHex(value);
  throw new UdsaError(`Cannot run ${request.command}: "${key}" must be pairs of hexadecimal digits`);
}

async function asJson(reading: Promise<ClockReading>): Promise<{ ns: string; ppb: number }> {
  const { ns, ppb } = await reading;
  return { ns: String(ns), ppb };
}

/** A request on one switch, which may have more arguments. */
function onChip(
  keys: readonly string[],
  run: (daemon: DaemonRequests, request: ControlRequest, chip: ChipChoice) => unknown,
): Handler {
  return taking([...CHIP_KEYS, ...keys], (daemon, request) => {
    return run(daemon, request, { tree: optionalNumber(request, "tree"), switch: optionalNumber(request, "switch") });
  });
}

/** A request that only names a port. */
function onPort(run: (management: Management, port: string) => unknown): Handler {
  return taking(["port"], ({ management }, request) => run(management, text(request, "port")));
}

/** By name. */
export const FEATURE_COMMANDS: Record<string, Handler> = {
  "ptp-time": onChip([], ({ ptp }, _, chip) => asJson(ptp.time(chip))),
  "ptp-set": onChip(["ns"], ({ ptp }, request, chip) => {
    return asJson(ptp.set(request.ns === undefined ? undefined : nanoseconds(request), chip));
  }),
  "ptp-step": onChip(["ns"], ({ ptp }, request, chip) => asJson(ptp.step(nanoseconds(request), chip))),
  "ptp-tune": onChip(
    ["ppb"],
    ({ ptp }, request, chip) => asJson(ptp.tune(optionalNumber(request, "ppb") ?? NaN, chip)),
  ),
  "ptp-send": taking(["port", "frame"], ({ ptp }, request) => ptp.send(text(request, "port"), bytes(request, "frame"))),
  "ptp-timestamps": taking([], ({ ptp }) => ptp.recent()),
  "port": onPort((management, port) => management.port(port)),
  "port-module": onPort((management, port) => management.module(port)),
  "port-counters": onPort((management, port) => management.counters(port)),
  "port-buffers": onPort((management, port) => management.buffers(port)),
  "test-port": onPort((management, port) => management.selfTest(port)),
  "chip": onChip([], ({ management }, _, chip) => management.chip(chip)),
  "set-parameter": onChip(["name", "value"], ({ management }, request, chip) => {
    return management.setParameter(text(request, "name"), wholeNumber(request, "value"), chip);
  }),
  "read-eeprom": onChip(["offset", "length"], async ({ management }, request, chip) => {
    return (await management.readEeprom(wholeNumber(request, "offset"), wholeNumber(request, "length"), chip)).toHex();
  }),
  "write-eeprom": onChip(["offset", "bytes"], ({ management }, request, chip) => {
    return management.writeEeprom(wholeNumber(request, "offset"), bytes(request, "bytes"), chip);
  }),
};
