/**
 * The requests behind `udsa ptp`, `udsa port` and `udsa chip`. Times are decimal strings, and bytes hexadecimal ones.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Daemon } from "../daemon.ts";
import type { ChipChoice } from "../daemon_access.ts";
import type { ClockReading } from "../ptp.ts";
import { optionalNumber, text, wholeNumber } from "./arguments.ts";
import type { ControlRequest } from "./protocol.ts";

function chipOf(request: ControlRequest): ChipChoice {
  return { tree: optionalNumber(request, "tree"), switch: optionalNumber(request, "switch") };
}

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

/** By name. */
export const MANAGEMENT_COMMANDS: Record<string, (daemon: Daemon, request: ControlRequest) => unknown> = {
  "ptp-time": ({ ptp }, request) => asJson(ptp.time(chipOf(request))),
  "ptp-set": ({ ptp }, request) =>
    asJson(ptp.set(request.ns === undefined ? undefined : nanoseconds(request), chipOf(request))),
  "ptp-step": ({ ptp }, request) => asJson(ptp.step(nanoseconds(request), chipOf(request))),
  "ptp-tune": ({ ptp }, request) => asJson(ptp.tune(optionalNumber(request, "ppb") ?? NaN, chipOf(request))),
  "ptp-send": ({ ptp }, request) => ptp.send(text(request, "port"), bytes(request, "frame")),
  "ptp-timestamps": ({ ptp }) => ptp.recent(),
  "port": ({ management }, request) => management.port(text(request, "port")),
  "port-counters": ({ management }, request) => management.counters(text(request, "port")),
  "port-buffers": ({ management }, request) => management.buffers(text(request, "port")),
  "test-port": ({ management }, request) => management.selfTest(text(request, "port")),
  "chip": ({ management }, request) => management.chip(chipOf(request)),
  "set-parameter": ({ management }, request) =>
    management.setParameter(text(request, "name"), wholeNumber(request, "value"), chipOf(request)),
  "read-eeprom": async ({ management }, request) =>
    (await management.readEeprom(wholeNumber(request, "offset"), wholeNumber(request, "length"), chipOf(request)))
      .toHex(),
  "write-eeprom": ({ management }, request) =>
    management.writeEeprom(wholeNumber(request, "offset"), bytes(request, "bytes"), chipOf(request)),
};
