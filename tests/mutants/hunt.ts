/**
 * Finds a test that catches a mutant, at as little cost as may be.
 *
 * @module
 */
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { CACHE } from "../linux/rig/host.ts";
import { OWN_VALUES } from "./families.ts";
import { judge, type Survey, survey, type Test } from "./judges.ts";
import type { Mutant, Parts } from "./mutant.ts";
import type { Site } from "./sites.ts";

const LAST_SURVEYS = `${dirname(CACHE)}/mutants.json`;
const CHIP_OR_TAGGER = /(with )?\S*(\d|ocelot|seville)\S*\s*/g;

/** How a mutant fared. */
export interface Outcome {
  readonly caughtBy?: Test;
  readonly tried: number;
  /** How many tests reach its site. */
  readonly reaching: number;
}

/** The tests, and what each reaches. */
export class Hunt {
  readonly #surveys = new Map<Test, Survey>();
  /** Those whose survey is of an earlier run. They are surveyed anew before their word counts. */
  readonly #unconfirmed = new Set<Test>();
  /** How many tests had passed, all told, the mutants that each then caught. */
  readonly #merits = new Map<Test, number>();

  /** With `again`, it trusts the last run to know which tests reach what. */
  static async start(tests: readonly Test[], again: boolean): Promise<Hunt> {
    const hunt = new Hunt();
    const last = again && existsSync(LAST_SURVEYS) ? JSON.parse(Deno.readTextFileSync(LAST_SURVEYS)) : {};
    for (const test of tests) {
      const known: Survey | undefined = last[`${test.file}: ${test.name}`];
      if (known && !known.failure) hunt.#unconfirmed.add(test);
      hunt.#surveys.set(test, hunt.#unconfirmed.has(test) ? known! : await survey(test));
    }
    const named = Array.from(hunt.#surveys, ([{ file, name }, surveyed]) => [`${file}: ${name}`, surveyed]);
    Deno.mkdirSync(dirname(LAST_SURVEYS), { recursive: true });
    Deno.writeTextFileSync(LAST_SURVEYS, JSON.stringify(Object.fromEntries(named)));
    return hunt;
  }

  /** Tests that fail with no mutant, and so can catch none. */
  get broken(): string[] {
    return [...this.#surveys].flatMap(([test, { failure }]) => failure ? [`${test.file}: ${test.name}`] : []);
  }

  /** What a site writes in all tests together. */
  partsOf({ id }: Site): Parts {
    const all: Parts = {};
    for (const { parts } of this.#surveys.values()) {
      for (const [part, width] of Object.entries(parts[id] ?? {})) all[part] = Math.max(all[part] ?? 0, width);
    }
    return all;
  }

  /** Runs the tests that reach a mutant until one fails, or they have had so much of the processor's time. */
  async catch(mutant: Mutant, budgetMs: number): Promise<Outcome> {
    const tests = this.#inOrder(mutant.site);
    let [tried, spentMs] = [0, 0];
    for (const test of tests) {
      if (spentMs > budgetMs) break;
      const surveyed = this.#surveys.get(test)!;
      const failure = await judge(test, surveyed, mutant);
      tried++;
      spentMs += surveyed.cpuMs;
      if (failure === undefined || failure.startsWith(OWN_VALUES)) continue;
      if (this.#unconfirmed.delete(test)) this.#surveys.set(test, await survey(test));
      if (this.#surveys.get(test)!.failure) continue;
      this.#merits.set(test, (this.#merits.get(test) ?? 0) + tried - 1);
      return { caughtBy: test, tried, reaching: tests.length };
    }
    return { tried, reaching: tests.length };
  }

  /**
   * Cheapest first, for what a test is likely to give. One test tends to pass on all chips alike, so each chip's counts as
   * dearer than the one before it. A test that has caught a mutant which others missed counts as cheaper.
   */
  #inOrder({ id }: Site): Test[] {
    const reaching = [...this.#surveys].filter(([, { failure, parts }]) => !failure && id in parts)
      .map(([test, { cpuMs }]) => ({ test, price: cpuMs / (1 + (this.#merits.get(test) ?? 0)) }))
      .sort((a, b) => a.price - b.price);
    return [...Map.groupBy(reaching, ({ test }) => test.name.replace(CHIP_OR_TAGGER, "")).values()]
      .flatMap((kin) => kin.map(({ test, price }, place) => ({ test, price: price * 8 ** place })))
      .sort((a, b) => a.price - b.price).map(({ test }) => test);
  }
}
