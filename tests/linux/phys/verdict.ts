/**
 * Holds udsa's recordings of the PHYs' boards against Linux's.
 *
 * @module
 */

import { compare, problemsOf, type Verdict } from "../comparison/compare.ts";
import { LINKS } from "../comparison/known/links.ts";
import type { Recording, Snapshot } from "../comparison/record.ts";
import { PHY_BOARDS } from "./boards.ts";

/** The recording of each board, from a run that had them all. */
export function byBoard(switches: Recording["switches"], snapshots: readonly Snapshot[]): Recording[] {
  return switches.map((sw, number) => ({
    switches: [{ ...sw, tree: 0 }],
    snapshots: snapshots.map(({ name, state }) => ({ name, state: [state[number]] })),
  }));
}

/** One verdict on all the boards. A row is stale if it covers nothing on any. */
export function verdictBetween(linux: readonly Recording[], udsa: readonly Recording[]): Verdict {
  const verdicts = PHY_BOARDS.map(({ name }, number) => compare(name, linux[number], udsa[number], LINKS));
  const stale = LINKS.filter(({ boards, fact, reason }) =>
    verdicts.every((verdict, number) =>
      !boards.test(PHY_BOARDS[number].name) || verdict.stale.includes(`${fact}: ${reason}`)
    )
  );
  const all = (list: keyof Verdict): string[] =>
    verdicts.flatMap((verdict, number) => verdict[list].map((line) => `${PHY_BOARDS[number].name}: ${line}`));
  return {
    unexplained: all("unexplained"),
    otherValues: all("otherValues"),
    stale: stale.map(({ fact, reason }) => `${fact}: ${reason}`),
  };
}

/** What is wrong, a line each. */
export function problemsBetween(linux: readonly Recording[], udsa: readonly Recording[]): string[] {
  return problemsOf(verdictBetween(linux, udsa));
}
