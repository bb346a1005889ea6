/**
 * Tries features one at a time, under Linux's driver and under udsa. Each must have its effect under both, and what
 * either driver changes in the models for it must end up the same, but for the known differences.
 *
 * `UDSA_LINUX_FEATURES`, a regular expression, picks features by name. `UDSA_LINUX_DRIVER`, "linux" or "udsa", boots
 * only that driver and takes the other's results from the last run; "none" only judges the last run again.
 *
 * @module
 */

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { messageOf } from "../../../core/errors.ts";
import type { Switch } from "../../../core/types/topology.ts";
import { boardOf } from "../boards.ts";
import { CACHE, progress } from "../rig/host.ts";
import type { RigOptions } from "../rig/rig.ts";
import { compare, type KnownDifference, problemsOf } from "./compare.ts";
import type { Row } from "./facts.ts";
import type { Recording, Snapshot } from "./record.ts";
import { Session } from "./session.ts";

const DRIVERS = ["linux", "udsa"] as const;
type Driver = typeof DRIVERS[number];

/** A script for the guest, one for each driver, or a function. */
export type Action<Bench> = string | Readonly<Record<Driver, string>> | ((bench: Bench) => Promise<unknown>);

/** One feature. It starts from the topic's set-up, and must return there. */
export interface Feature<Bench> {
  readonly name: string;
  readonly chips: RegExp;
  /** Those of them on which Linux's driver lacks it. There it is only checked under udsa. */
  readonly notInLinux?: RegExp;
  /** Sets up what it needs besides. What this changes is not compared. */
  readonly prepare?: Action<Bench>;
  /** Switches it on. The state is recorded after this. */
  readonly apply?: Action<Bench>;
  /** Fails unless the feature has its effect. What it returns is printed, as a measurement. */
  check?(bench: Bench): Promise<string | void>;
  /** What the driver tells its user. It is asked after the check, and compared as the facts `reported[0].KEY`. */
  report?(bench: Bench): Promise<Row>;
  /** Switches it off. It also runs after a failure. */
  readonly undo?: Action<Bench>;
}

/** Features that share a boot. `Bench` is whatever their functions need. */
export interface Topic<Bench> {
  /** Names the file of results. */
  readonly name: string;
  readonly features: readonly Feature<Bench>[];
  /** Their `boards` are chips, and their `steps` the names of features. */
  readonly known: readonly KnownDifference[];
  /** By default the chip's board in boards.ts, without loops. */
  rig?(chip: string): Omit<RigOptions, "linuxDriver">;
  setUp(session: Session): Promise<Bench>;
  /** Runs after each action, to wait for links for instance. */
  settle?(bench: Bench): Promise<void>;
}

interface Result {
  readonly snapshot?: Snapshot;
  readonly problems: readonly string[];
}

interface Results extends Record<Driver, Record<string, Result>> {
  switches: readonly Switch[];
}

async function run<Bench>(
  topic: Topic<Bench>,
  chip: string,
  features: readonly Feature<Bench>[],
  driver: Driver,
  results: Results,
): Promise<void> {
  const options = topic.rig?.(chip) ?? { board: { toml: boardOf(chip) } };
  await using session = await Session.start({ ...options, linuxDriver: driver === "linux" });
  const { rig } = session;
  const bench = await topic.setUp(session);
  const perform = async (action: Action<Bench> | undefined): Promise<void> => {
    if (action === undefined) return;
    if (typeof action === "function") await action(bench);
    else await rig.guest.sh(typeof action === "string" ? action : action[driver]);
    await topic.settle?.(bench);
  };
  results.switches = rig.sim.layout.chips;
  for (const { name, prepare, apply, check, report, undo } of features) {
    const problems: string[] = [];
    let snapshot: Snapshot | undefined;
    let measured: string | void = undefined;
    try {
      await perform(prepare);
      const since = await session.settledState();
      await perform(apply);
      snapshot = { name, since, state: await session.settledState() };
      measured = await check?.(bench);
      if (report) {
        const [first, ...rest] = snapshot.state;
        const tables = { ...first.tables, reported: [await report(bench)] };
        snapshot = { ...snapshot, state: [{ ...first, tables }, ...rest] };
      }
    } catch (error) {
      problems.push(messageOf(error));
    }
    await perform(undo).catch((error) => problems.push(`undoing it: ${messageOf(error)}`));
    problems.push(...await rig.faults());
    results[driver][name] = { snapshot, problems };
    progress(`${chip}, ${driver}, ${name}: ${problems.join("; ") || measured || "ok"}`);
  }
}

/** Runs and judges a topic's features on one chip. With `only`, just those whose names match. */
export async function compareFeatures<Bench>(topic: Topic<Bench>, chip: string, only?: RegExp): Promise<void> {
  const picked = new RegExp(Deno.env.get("UDSA_LINUX_FEATURES") ?? "");
  const all = topic.features.filter(({ chips }) => chips.test(chip));
  const features = all.filter(({ name }) => picked.test(name) && (only?.test(name) ?? true));
  assert.ok(features.length > 0, `The ${chip} has no such feature`);
  const driversOf = ({ notInLinux }: Feature<Bench>): readonly Driver[] => notInLinux?.test(chip) ? ["udsa"] : DRIVERS;

  const file = `${CACHE}/comparison/${topic.name}-${chip}.json`;
  await Deno.mkdir(`${CACHE}/comparison`, { recursive: true });
  const results: Results = existsSync(file)
    ? JSON.parse(await Deno.readTextFile(file))
    : { switches: [], linux: {}, udsa: {} };
  for (const driver of DRIVERS.filter((each) => each === (Deno.env.get("UDSA_LINUX_DRIVER") || each))) {
    for (const { name } of features) delete results[driver][name];
    const own = features.filter((feature) => driversOf(feature).includes(driver));
    if (own.length === 0) continue;
    try {
      await run(topic, chip, own, driver, results);
    } finally {
      await Deno.writeTextFile(file, JSON.stringify(results));
    }
  }

  const problems = features.flatMap((feature) =>
    driversOf(feature).flatMap((driver) =>
      (results[driver][feature.name]?.problems ?? ["has not run"]).map((problem) =>
        `${feature.name}, ${driver}: ${problem}`
      )
    )
  );
  const recorded = features.filter(({ name }) => DRIVERS.every((driver) => results[driver][name]?.snapshot));
  const recording = (driver: Driver): Recording => ({
    switches: results.switches,
    snapshots: recorded.map(({ name }) => results[driver][name].snapshot!),
  });
  const verdict = compare(chip, recording("linux"), recording("udsa"), topic.known);
  const ranAll = recorded.length === all.filter((feature) => driversOf(feature).includes("linux")).length;
  problems.push(...problemsOf(ranAll ? verdict : { ...verdict, stale: [] }));
  assert.ok(problems.length === 0, problems.join("\n"));
}
