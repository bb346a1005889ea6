/**
 * Holds udsa's recordings of the PHYs' boards against Linux's.
 *
 * @module
 */

import { compare, problemsOf } from "../comparison/compare.ts";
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

/** What is wrong, a line each. A row is stale if it covers nothing on any board. */
export function problemsBetween(linux: readonly Recording[], udsa: readonly Recording[]): string[] {
  const verdicts = PHY_BOARDS.map(({ name }, number) => compare(name, linux[number], udsa[number], LINKS));
  const stale = LINKS.filter(({ boards, fact, reason }) =>
    verdicts.every((verdict, number) =>
      !boards.test(PHY_BOARDS[number].name) || verdict.stale.includes(`${fact}: ${reason}`)
    )
  );
  return [
    ...verdicts.flatMap((verdict, number) =>
      problemsOf({ ...verdict, stale: [] }).map((problem) => `${PHY_BOARDS[number].name}: ${problem}`)
    ),
    ...stale.map(({ fact, reason }) => `stale: ${fact}: ${reason}`),
  ];
}
