/**
 * Every behaviour, and which of them run on which modelled board.
 *
 * @module
 */
import type { Board } from "../../core/types/topology.ts";
import type { Backend } from "./backend.ts";
import { ADDRESSES } from "./behaviours/addresses.ts";
import { BONDS } from "./behaviours/bonds.ts";
import { BRIDGES } from "./behaviours/bridges.ts";
import { DAEMON } from "./behaviours/daemon.ts";
import { INTERFACES } from "./behaviours/interfaces.ts";
import { MULTICAST } from "./behaviours/multicast.ts";
import { MOVES } from "./behaviours/moves.ts";
import { NETFILTER } from "./behaviours/netfilter.ts";
import { STANDALONE } from "./behaviours/standalone.ts";
import { TREES } from "./behaviours/trees.ts";
import { VLANS } from "./behaviours/vlans.ts";
import type { Behaviour } from "./bench.ts";
import { type Layout, modelBoard } from "./boards.ts";
import type { Session } from "./runner.ts";
import { tailBackend, tailBoard } from "./tail_backend.ts";

/** The chip that is tested when none is named. */
export const DEFAULT_CHIP = "88e6352";

/** The whole suite. */
export const BEHAVIOURS: readonly Behaviour[] = [
  STANDALONE,
  INTERFACES,
  BRIDGES,
  ADDRESSES,
  MOVES,
  MULTICAST,
  NETFILTER,
  VLANS,
  BONDS,
  TREES,
  DAEMON,
]
  .flat();

/** A board whose trees all use one tagger; without one, the board as it is. */
export function withTagger(board: Board, tagger: string | undefined): Board {
  return tagger === undefined ? board : { trees: board.trees.map((tree) => ({ ...tree, tagger })) };
}

/** The suite on a modelled chip. A cascade changes how nearly everything is done, so most behaviours run there again. */
export function modelSession(backend: Backend, chip: string, layout: Layout, engine: string, tagger?: string): Session {
  const runsHere = (behaviour: Behaviour): boolean => {
    if (behaviour.layout) return behaviour.layout === layout;
    return layout === "plain" || layout === "cascade" && !behaviour.once;
  };
  const board = withTagger(modelBoard(chip, layout), tagger);
  return { title: `${chip}, ${layout}`, backend, board, engine, behaviours: BEHAVIOURS.filter(runsHere) };
}

/** The behaviours that depend on where the tag is, through a tail tag. */
export function tailSession(engine: string): Session {
  const behaviours = BEHAVIOURS.filter(({ tagging }) => tagging);
  return { title: "tail tag", backend: tailBackend, board: tailBoard(), engine, behaviours };
}
