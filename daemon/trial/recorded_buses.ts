/**
 * Buses that tell of all that is done to a board, with its time, and of what failed.
 *
 * @module
 */
import type { Buses, ChipBus, Clock, MdioBus, RegisterWindow, ResetLine } from "../../core/driver/bus.ts";
import type { BusAccess } from "../../core/driver/driver.ts";
import { messageOf } from "../../core/errors.ts";
import type { ResetChange, TraceEvent, TracePlace } from "./report.ts";

/** Runs an operation. `tell` turns its result, which is undefined after a failure, into events. */
type Recorder = <T>(operation: () => T, tell: (result?: T) => (BusAccess | ResetChange)[]) => T;

function recordedMdio(bus: MdioBus, record: Recorder): MdioBus {
  const kind = "mdio";
  return {
    name: bus.name,
    read: (address, register) =>
      record(() => bus.read(address, register), (value = 0) => [{ kind, write: false, address, register, value }]),
    write: (address, register, value) =>
      record(() => bus.write(address, register, value), () => [{ kind, write: true, address, register, value }]),
    read45: (address, device, register) =>
      record(
        () => bus.read45(address, device, register),
        (value = 0) => [{ kind, write: false, address, device, register, value }],
      ),
    write45: (address, device, register, value) =>
      record(
        () => bus.write45(address, device, register, value),
        () => [{ kind, write: true, address, device, register, value }],
      ),
  };
}

function recordedWindow(registers: RegisterWindow, window: number, record: Recorder): RegisterWindow {
  const kind = "mmio";
  return {
    name: registers.name,
    read32: (offset) =>
      record(() => registers.read32(offset), (value = 0) => [{ kind, write: false, window, offset, value }]),
    write32: (offset, value) =>
      record(() => registers.write32(offset, value), () => [{ kind, write: true, window, offset, value: value >>> 0 }]),
  };
}

function recordedChipBus(bus: ChipBus, record: Recorder): ChipBus {
  switch (bus.kind) {
    case "none":
      return bus;
    case "mdio":
      return { ...bus, mdio: recordedMdio(bus.mdio, record) };
    case "mmio":
      return { kind: "mmio", window: (window) => recordedWindow(bus.window(window), window, record) };
    case "spi": {
      const transfer = (messages: readonly Uint8Array[]): Uint8Array[] =>
        record(() => bus.spi.transfer(messages), (replies) =>
          messages.map((sent, position) => ({
            kind: "spi",
            sent: sent.slice(),
            received: replies?.[position].slice() ?? new Uint8Array(sent.length),
          })));
      return { kind: "spi", spi: { name: bus.spi.name, speedHz: bus.spi.speedHz, transfer } };
    }
  }
}

function recordedLine(line: ResetLine, record: Recorder): ResetLine {
  return { set: (asserted) => record(() => line.set(asserted), () => [{ kind: "reset", asserted }]) };
}

/** The same buses, telling `listener` of each event. Nothing is redacted yet. */
export function recorded(buses: Buses, clock: Clock, listener: (event: TraceEvent) => void): Buses {
  const recorder = (on: TracePlace): Recorder => (operation, tell) => {
    const ms = Math.round(clock.now() * 100) / 100;
    let result;
    try {
      result = operation();
    } catch (error) {
      for (const event of tell()) listener({ ms, on, ...event, error: messageOf(error) });
      throw error;
    }
    for (const event of tell(result)) listener({ ms, on, ...event });
    return result;
  };
  return {
    board: buses.board,
    chip(sw): ReturnType<Buses["chip"]> {
      const { bus, resetLine } = buses.chip(sw);
      const record = recorder({ tree: sw.tree, switch: sw.index });
      return { bus: recordedChipBus(bus, record), resetLine: resetLine && recordedLine(resetLine, record) };
    },
    mdio: ({ kind, name }) => recordedMdio(buses.mdio({ kind, name }), recorder({ kind, name })),
  };
}
