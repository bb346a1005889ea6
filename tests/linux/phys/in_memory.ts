/**
 * Puts udsa through the PHYs' steps in this process, one board at a time.
 *
 * @module
 */

import assert from "node:assert/strict";
import type { Start } from "../../../sim/board/board.ts";
import { Bench } from "../../unit/core/bench.ts";
import type { Recording, Snapshot } from "../comparison/record.ts";
import { type PhyBoard, physOf, textOf } from "./boards.ts";
import { applyChange, linkState, PHY_STEPS } from "./steps.ts";

/** Long enough for any PHY or module to start and to negotiate. */
const POLLS = { count: 8, everyMs: 500 };

/** Records a board. After each step that has the ports up, every port must pass frames at the right speed. */
export async function recordLinksInMemory(board: PhyBoard, start: Start = "cold"): Promise<Recording> {
  const bench = new Bench(textOf([board]), { phys: physOf([board]), start });
  const { sim } = bench;
  const [sw] = sim.layout.chips;
  const settle = async (): Promise<void> => {
    for (let poll = 0; poll < POLLS.count; poll++) {
      await bench.apply();
      bench.advance(POLLS.everyMs);
    }
  };
  const speeds = new Map(board.ports.map(({ label, speed }) => [label, speed]));
  const snapshots: Snapshot[] = [];
  for (const { name, up, change } of PHY_STEPS) {
    bench.host.run(...board.ports.map(({ label }) => ({ op: "up", link: label, on: up } as const)));
    const changes = board.ports.flatMap((port) => change?.(port) ? [[port.label, change(port)!] as const] : []);
    for (const [label, { module }] of changes) {
      if (module) sim.module(label, "none");
      sim.setCable(label, false);
    }
    if (changes.length > 0) await settle();
    for (const [label, what] of changes) {
      applyChange(sim, label, what);
      sim.setCable(label, true);
      speeds.set(label, what.speed);
    }
    await settle();
    for (const { index, label } of up ? board.ports : []) {
      const seen = { reaches: bench.send(label), speed: bench.drivers.get(0).pollLink(index).speed };
      const signals = JSON.stringify(sim.dump().signals[label]);
      assert.deepEqual(
        seen,
        { reaches: ["c0"], speed: speeds.get(label) },
        `${name}: ${label}: ${JSON.stringify(seen)} ${signals}`,
      );
    }
    snapshots.push({ name, state: [linkState(sim.dump().chips[0], sw)] });
  }
  assert.deepEqual(sim.reports(), []);
  return { switches: [sw], snapshots };
}
