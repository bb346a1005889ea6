/**
 * Runs the unit tests inside this process: once to see which writes each reaches, then under mutants.
 *
 * @module
 */
import { existsSync } from "node:fs";
import { cpuUsage } from "node:process";
import { messageOf } from "../../core/errors.ts";
import { SimBoard } from "../../sim/board/board.ts";
import { type Mutant, noteParts, type Parts } from "./mutant.ts";
import { HOOK } from "./sites.ts";

/** One `Deno.test`. */
export interface Test {
  readonly file: string;
  readonly name: string;
  run(): unknown;
}

/** What a test did with no mutant. */
export interface Survey {
  readonly failure?: string;
  readonly cpuMs: number;
  readonly accesses: number;
  /** By the ids of the sites that it reached. */
  readonly parts: Record<string, Parts>;
}

const TESTS = new URL("../", import.meta.url);
/** A mutant that makes a test use the bus this many times as much has the driver in a loop. */
const RUNAWAY = { factor: 20, slack: 200_000 };
/** The first calls of a site, and one in so many after them, show what it writes. */
const SAMPLE = 64;

let mutant: Mutant | undefined;
let reached: Map<string, { calls: number; parts: Parts }> | undefined;
let accesses = 0;
let accessLimit = Infinity;

type Method = (...args: unknown[]) => unknown;

function hook(id: string, receiver: unknown, pick: (receiver: unknown) => Method | undefined): Method {
  return (...args) => {
    const method = pick(receiver);
    if (method === undefined) return undefined;
    if (id === mutant?.site.id) return mutant.alter && method.apply(receiver, mutant.alter(args));
    if (reached) {
      const seen = reached.get(id) ?? reached.set(id, { calls: 0, parts: {} }).get(id)!;
      if (seen.calls++ < SAMPLE || seen.calls % SAMPLE === 0) noteParts(seen.parts, args);
    }
    return method.apply(receiver, args);
  };
}

Object.assign(globalThis, { [HOOK]: hook });
const { execute } = SimBoard.prototype;
SimBoard.prototype.execute = function (request) {
  if (++accesses > accessLimit) throw new Error("The driver does not stop using the bus");
  return execute.call(this, request);
};

function* filesOf(path: string): Generator<string> {
  if (path.endsWith(".ts")) return yield path;
  if (!existsSync(new URL(path, TESTS))) return;
  for (const { name } of Deno.readDirSync(new URL(path, TESTS))) if (name.endsWith("_test.ts")) yield `${path}/${name}`;
}

/** Imports test files, and keeps the tests that they declare. */
export async function collectTests(paths: readonly string[], except: RegExp): Promise<Test[]> {
  const tests: Test[] = [];
  for (const file of paths.flatMap((path) => [...filesOf(path)].sort()).filter((file) => !except.test(file))) {
    const test = (first: string | Partial<Deno.TestDefinition>, ...rest: unknown[]): void => {
      const { name = "", fn = rest.at(-1), ignore } = typeof first === "string" ? { name: first } : first;
      if (!ignore && !except.test(name)) tests.push({ file, name, run: fn as Test["run"] });
    };
    Object.defineProperty(Deno, "test", { value: test, configurable: true });
    await import(`../${file}`);
  }
  return tests;
}

async function failureOf(test: Test): Promise<string | undefined> {
  accesses = 0;
  try {
    await test.run();
  } catch (error) {
    return messageOf(error) || "failed";
  }
}

/** Runs a test on the drivers as they are. */
export async function survey(test: Test): Promise<Survey> {
  reached = new Map();
  const before = cpuUsage();
  const failure = await failureOf(test);
  const { user, system } = cpuUsage(before);
  const parts = Object.fromEntries([...reached].map(([id, { parts }]) => [id, parts]));
  reached = undefined;
  return { failure, cpuMs: (user + system) / 1000, accesses, parts };
}

/** Runs a test under a mutant, and returns its complaint. */
export async function judge(test: Test, surveyed: Survey, candidate: Mutant): Promise<string | undefined> {
  mutant = candidate;
  accessLimit = surveyed.accesses * RUNAWAY.factor + RUNAWAY.slack;
  const failure = await failureOf(test);
  mutant = undefined;
  accessLimit = Infinity;
  return failure;
}
