/**
 * How the parts of a daemon's interface reach its trees.
 *
 * @module
 */
import type { SwitchDriver } from "../core/driver/driver.ts";
import { UdsaError } from "../core/errors.ts";
import type { Sliced } from "../core/sliced.ts";
import type { HostLink } from "../core/types/host.ts";
import type { RunningTree } from "./tree/running_tree.ts";

/** Names a switch. Either number may be left out where there is only one. */
export interface ChipChoice {
  readonly tree?: number;
  readonly switch?: number;
}

/** A user port of a running tree. */
export interface PortPlace {
  readonly tree: RunningTree;
  readonly slot: number;
  /** Its interface, unless that has been deleted or moved away. */
  readonly link: HostLink | undefined;
}

/** Each job runs alone, once the chips are known to be intact and to match the host. It must be short. */
export interface TreeAccess {
  onTree<T>(index: number | undefined, job: (tree: RunningTree) => T | Promise<T>): Promise<T>;
  /** `action` follows "Cannot" if there is no such port. */
  onPort<T>(port: string, action: string, job: (place: PortPlace) => T | Promise<T>): Promise<T>;
  /** Not within a job: runs a long one, with anything else between its slices. */
  inSlices<T>(job: Sliced<T>): Promise<T>;
  /** Not within a job: runs one alone, whatever state the chips are in. */
  alone<T>(job: () => T): Promise<T>;
  /** Within a job: see `allOrNothing`. */
  change(tree: RunningTree, failure: string, change: () => () => void): Promise<void>;
}

/** One of some switches or trees, with its index, which may be left out where there is only one. */
export function chooseByIndex<T>(kind: string, all: ReadonlyMap<number, T>, index: number | undefined): [number, T] {
  const found = [...all].find(([other]) => other === index || (index === undefined && all.size === 1));
  if (found) return found;
  const what = index === undefined ? `which ${kind} is meant` : `${kind} ${index}`;
  throw new UdsaError(
    `Cannot find ${what}: the board has ${[...all.keys()].map((other) => `${kind} ${other}`).join(", ")}`,
  );
}

/** A switch of a tree, with its index. */
export function chooseChip({ drivers }: RunningTree, index: number | undefined): [number, SwitchDriver] {
  return chooseByIndex("switch", drivers, index);
}
