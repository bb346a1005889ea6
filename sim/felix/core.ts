/**
 * Everything behind the registers that a reset of the switch core clears.
 *
 * @module
 */

import type { ChipDump } from "../model.ts";
import { Drops } from "../parts/drops.ts";
import { EgressQueues } from "../parts/queues.ts";
import { PtpClock } from "./clock.ts";
import { Counters } from "./counters.ts";
import { CpuPort } from "./cpu_port.ts";
import { FlowControl } from "./flow_control.ts";
import { MacTable } from "./mac_table.ts";
import { VCAPS } from "./map.ts";
import { Policers } from "./policers.ts";
import type { Ports } from "./ports.ts";
import type { RegisterFile } from "./registers.ts";
import { Shapers } from "./shapers.ts";
import { Vcap } from "./vcap.ts";
import { VlanTable } from "./vlan_table.ts";
import { Watermarks } from "./watermarks.ts";

const WIDE_KEY_BITS = 376;

/** The tables and units. */
export class Core {
  readonly macs: MacTable;
  readonly vlans: VlanTable;
  readonly es0: Vcap;
  readonly is1: Vcap;
  readonly is2: Vcap;
  readonly policers: Policers;
  readonly counters: Counters;
  readonly clock: PtpClock;
  readonly shapers: Shapers;
  readonly queues: EgressQueues;
  readonly watermarks: Watermarks;
  readonly flowControl: FlowControl;
  readonly cpuPort: CpuPort;
  readonly drops: Drops;

  /** `inject` takes the frames that software writes to the CPU port module's registers. */
  constructor(readonly file: RegisterFile, readonly ports: Ports, inject: (group: number, bytes: Uint8Array) => void) {
    const { ports: count, vcap: { actionBits, is2Rows } } = file.chip;
    const wide = { subwords: 4, keyBits: WIDE_KEY_BITS } as const;
    this.macs = new MacTable(file);
    this.vlans = new VlanTable(file);
    this.es0 = new Vcap(file, VCAPS.es0, {
      name: "es0",
      rows: 1024,
      subwords: 1,
      keyBits: 29,
      actionBits: actionBits.es0,
      counterBits: 1,
      actionTypeBits: 0,
      defaultActions: count,
    });
    this.is1 = new Vcap(file, VCAPS.is1, {
      ...wide,
      name: "is1",
      rows: 256,
      actionBits: actionBits.is1,
      counterBits: 1,
      actionTypeBits: 0,
      defaultActions: 1,
    });
    this.is2 = new Vcap(file, VCAPS.is2, {
      ...wide,
      name: "is2",
      rows: is2Rows,
      actionBits: actionBits.is2 / 2,
      counterBits: 32,
      actionTypeBits: 1,
      defaultActions: count + 2,
    });
    this.policers = new Policers(file);
    this.counters = new Counters(file);
    this.clock = new PtpClock(file);
    this.shapers = new Shapers(file, this.clock);
    this.queues = new EgressQueues(file.context, this.shapers);
    this.watermarks = new Watermarks(file);
    this.flowControl = new FlowControl(file, (port, frame) => this.#sendPause(port, frame));
    this.cpuPort = new CpuPort(file, inject);
    this.drops = new Drops(file.context);
  }

  dump(): ChipDump {
    const { macs, vlans, es0, is1, is2, counters, drops } = this;
    const tables = Object.entries({ macs, vlans, es0, is1, is2, counters, drops });
    const dump = { registers: {}, tables: Object.fromEntries(tables.map(([name, table]) => [name, table.rows()])) };
    this.file.dumpInto(dump);
    this.ports.dumpInto(dump);
    return dump;
  }

  #sendPause(port: number, frame: Uint8Array): void {
    if (this.ports.fault(port, "tx") !== undefined) return;
    this.counters.addFrame(port, "tx", frame);
    this.counters.add(port, "tx_pause");
    this.file.context.transmit(port, frame);
  }
}
