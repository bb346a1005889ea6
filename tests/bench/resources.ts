/**
 * What the daemon itself costs: the time to start, processor time when idle, and memory through a long flood.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { sleep } from "../support/eventually.ts";
import { Namespace } from "../support/namespace.ts";
import type { Process } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";
import { daemon, type EngineName, ENGINES, openPath, type Path } from "./paths.ts";
import { markdownTable, median, progress, type Section, type Target } from "./section.ts";
import { ownMegabytes, peakMegabytes, processSeconds, residentMegabytes } from "./system.ts";
import { smallPackets, tcp } from "./traffic.ts";

const BOARD = fileURLToPath(new URL("../../boards/88e6352.toml", import.meta.url));
const STARTS = 5;
const SETTLE_SECONDS = 2;
const IDLE_SECONDS = 10;
/** A flood alternates between small frames and TCP, this long each. */
const FLOOD_STEP_SECONDS = 10;
/** The compiler is still at work early in a flood, so growth counts from here. */
const WARM_STEPS = 3;
const GROWTH_LIMIT = 1;

/** Start-up and idling, with each engine, on a model of the 88E6352. */
export async function measureResources(): Promise<Section> {
  const targets: Target[] = [];
  const rows = [];
  for (const engine of ENGINES) {
    progress(`start-up and idling with the ${engine} engine`);
    const { ready, idle, memory } = await onModel(engine);
    rows.push([engine, ...memory]);
    targets.push(
      { what: `Ready, ms (${engine})`, measured: ready, bound: "at most", limit: 1000 },
      { what: `Idle, % of a core (${engine})`, measured: idle, bound: "at most", limit: 1 },
    );
  }
  return { text: markdownTable([["Engine", "Own memory, MB", "Resident set, MB", "Its peak, MB"], ...rows]), targets };
}

async function onModel(engine: EngineName): Promise<{ ready: number; idle: number; memory: number[] }> {
  await using namespace = await Namespace.create();
  const udsa = new Udsa(namespace);
  await udsa.start("sim", BOARD);
  const times = [];
  let process: Process | undefined;
  for (let count = 0; count < STARTS; count++) {
    await process?.stop();
    const started = performance.now();
    process = udsa.spawn("run", "--sim", "--engine", engine, BOARD);
    // `printed` looks too seldom to time anything.
    while (process.running && process.stdout === "" && performance.now() - started < 30_000) await sleep(2);
    await process.printed(/^ready$/m);
    times.push(performance.now() - started);
  }
  await namespace.sh(
    "for far in /sys/class/net/far-*; do far=${far##*/}; ip link set $far up; ip link set ${far#far-} up; done",
  );
  await sleep(SETTLE_SECONDS * 1000);
  const { pid } = process!;
  const before = processSeconds(pid);
  await sleep(IDLE_SECONDS * 1000);
  const idle = 100 * (processSeconds(pid) - before) / IDLE_SECONDS;
  return { ready: median(times), idle, memory: [ownMegabytes(pid), residentMegabytes(pid), peakMegabytes(pid)] };
}

/** Floods both engines at once, and watches the memory of the daemons at both ends. */
export async function measureFlood(minutes: number): Promise<Section> {
  progress(`flooding both engines for ${minutes} minutes`);
  await using stack = new AsyncDisposableStack();
  const paths = [];
  for (const engine of ENGINES) paths.push(stack.use(await openPath(daemon(engine, 4))));
  const steps = Math.max(WARM_STEPS + 1, Math.round(minutes * 60 / (2 * FLOOD_STEP_SECONDS)));
  const results = await Promise.all(paths.map((path) => flood(path, steps)));
  const rows = results.map(({ frames, gigabits, peak }, index) => [ENGINES[index], frames / 1e6, gigabits / 8, peak]);
  const table = markdownTable([["Engine", "60-byte frames, millions", "TCP, GB", "Most own memory, MB"], ...rows]);
  return {
    text: `Delivered in ${Math.round(steps * 2 * FLOOD_STEP_SECONDS / 60)} minutes:\n\n${table}`,
    targets: results.flatMap(({ growth }, index): Target[] => [
      {
        what: `Growth after a minute, MB (${ENGINES[index]})`,
        measured: growth,
        bound: "at most",
        limit: GROWTH_LIMIT,
      },
    ]),
  };
}

async function flood({ near, processes }: Path, steps: number) {
  const sh = (script: string) => near.sh(script);
  const memory = processes.map((): number[] => []);
  let [frames, gigabits] = [0, 0];
  for (let step = 0; step < steps; step++) {
    frames += (await smallPackets(sh, FLOOD_STEP_SECONDS)).frames;
    gigabits += (await tcp(sh, FLOOD_STEP_SECONDS)).gigabits;
    processes.forEach(({ pid }, end) => memory[end].push(ownMegabytes(pid)));
  }
  const growth = Math.max(...memory.map((samples) => samples.at(-1)! - samples[WARM_STEPS - 1]));
  return { frames, gigabits, peak: Math.max(...memory.flat()), growth };
}
