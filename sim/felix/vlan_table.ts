/**
 * The VLAN table.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { portsOf } from "../parts/numbers.ts";
import { Unit } from "../parts/unit.ts";
import { ANA } from "./analyzer_map.ts";
import { frontPorts } from "./chips.ts";
import type { RegisterFile } from "./registers.ts";

/** One VLAN. */
export interface Vlan {
  readonly ports: number;
  readonly noFlood: boolean;
  readonly noLearning: boolean;
  readonly mirror: boolean;
  readonly sourceCheck: boolean;
}

const Command = { idle: 0, read: 1, write: 2, init: 3 } as const;
const VLANS = 4096;

/** The table. Every port starts as a member of every VLAN. */
export class VlanTable {
  readonly #written = new Map<number, Vlan>();
  readonly #initial: Vlan;

  constructor(private readonly file: RegisterFile) {
    const unit = new Unit(file.context);
    this.#initial = {
      ports: frontPorts(file.chip),
      noFlood: false,
      noLearning: false,
      mirror: false,
      sourceCheck: false,
    };
    file.on(ANA.vlanaccess, {
      read: () => {
        unit.polled();
        return file.word(ANA.vlanaccess);
      },
      write: () => {
        if (unit.busy) file.violation("ana.vlanaccess was written before the last command was seen to finish");
        if (file.context.faults.stuckBusy || !file.is(ANA.vlanaccess, "command")) return;
        unit.start();
        this.#run(file.get(ANA.vlanaccess, "command"), file.get(ANA.vlantidx, "vid"));
        file.set(ANA.vlanaccess, { command: Command.idle });
      },
    });
  }

  at(vid: number): Vlan {
    return this.#written.get(vid) ?? this.#initial;
  }

  /** The VLANs that have members. A run of like ones is one row. */
  rows(): Record<string, Json>[] {
    const runs: { vid: number; last: number; vlan: Vlan }[] = [];
    for (let vid = 0; vid < VLANS; vid++) {
      const [vlan, run] = [this.at(vid), runs.at(-1)];
      if (vlan.ports === 0) continue;
      if (run?.last === vid - 1 && JSON.stringify(run.vlan) === JSON.stringify(vlan)) run.last = vid;
      else runs.push({ vid, last: vid, vlan });
    }
    return runs.map(({ vid, last, vlan }) => ({ vid, last, ...vlan, ports: portsOf(vlan.ports) }));
  }

  #run(command: number, vid: number): void {
    const { file } = this;
    if (command === Command.init) return this.#written.clear();
    if (command === Command.read) {
      const { ports, ...flags } = this.at(vid);
      file.set(ANA.vlanaccess, { ports });
      return void file.set(ANA.vlantidx, flags);
    }
    this.#written.set(vid, {
      ports: file.get(ANA.vlanaccess, "ports"),
      noFlood: file.is(ANA.vlantidx, "noFlood"),
      noLearning: file.is(ANA.vlantidx, "noLearning"),
      mirror: file.is(ANA.vlantidx, "mirror"),
      sourceCheck: file.is(ANA.vlantidx, "sourceCheck"),
    });
  }
}
