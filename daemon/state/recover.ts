/**
 * What the kernel's own state says of an earlier daemon's work. The saved state may be damaged, gone or out of date,
 * but the marks on ports and conduits last for as long as those do.
 *
 * @module
 */
import { NO_NUMBERS } from "../../core/reconciler/offload.ts";
import { cpuPorts, userPorts } from "../../core/types/routing.ts";
import type { Tree } from "../../core/types/topology.ts";
import { listLinks } from "../../ffi/netlink/link.ts";
import type { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { type ConduitMark, conduitMarkOf } from "../../netdev/conduit/conduit_mark.ts";
import { findLeftoverPorts, type LeftoverPort } from "../../netdev/leftovers.ts";
import type { SavedTree, StateFile } from "./saved_state.ts";

/** Beyond any board's, for trees that the board does not have. */
const FIRST_SPARE_INDEX = 1000;

/** What is not handed to a tree yet. */
interface Remains {
  readonly ports: Set<LeftoverPort>;
  readonly conduits: Set<ConduitMark>;
}

function takeFrom<T>(set: Set<T>, chosen: (item: T) => boolean): T[] {
  return [...set].filter((item) => chosen(item) && set.delete(item));
}

/**
 * Corrects and completes the trees in `state`, in memory alone. Afterwards it has one for each of `trees` that left
 * anything, and others for whatever else a daemon of this runtime folder left. Returns the indexes of those of `trees`
 * that have ports but had no saved state.
 */
export function recoverTrees(socket: NetlinkSocket, state: StateFile, trees: readonly Tree[]): number[] {
  const remains: Remains = {
    ports: new Set(findLeftoverPorts(socket)),
    conduits: new Set(listLinks(socket).flatMap((link) => conduitMarkOf(link) ?? [])),
  };
  const recovered = new Map<number, SavedTree>();
  const unsaved: number[] = [];
  for (const tree of trees) {
    const saved = state.trees.get(tree.index);
    const names = cpuPorts(tree).map(({ conduit }) => conduit);
    const found = gather(remains, tree.index, saved, names, userPorts(tree).map(({ label }) => label));
    if (found) recovered.set(tree.index, found);
    if (!saved && found?.ports.length) unsaved.push(tree.index);
  }
  for (const saved of state.trees.values()) {
    if (!recovered.has(saved.index)) recovered.set(saved.index, gather(remains, saved.index, saved, [], [])!);
  }
  let index = FIRST_SPARE_INDEX;
  for (const { owner, first } of remains.conduits) {
    if (owner === undefined || owner !== state.owner) continue;
    while (recovered.has(index)) index++;
    recovered.set(index, gather(remains, index, undefined, [first], [])!);
  }
  state.assume(recovered.values());
  return unsaved;
}

/** One tree's share of the remains. `conduits` and `labels` are the board's names, where it has the tree. */
function gather(
  remains: Remains,
  index: number,
  saved: SavedTree | undefined,
  conduits: readonly string[],
  labels: readonly string[],
): SavedTree | undefined {
  const savedConduits = saved?.conduits ?? [];
  const marks = takeFrom(
    remains.conduits,
    ({ original, first }) =>
      conduits.includes(original.name) || conduits.includes(first) ||
      savedConduits.some(({ name, ifindex }) => name === original.name && ifindex === original.ifindex),
  );
  const firsts = [...conduits, ...savedConduits.map(({ name }) => name), ...marks.map(({ first }) => first)];
  const ports = takeFrom(
    remains.ports,
    ({ conduit, label }) => conduit === undefined ? !saved && labels.includes(label) : firsts.includes(conduit),
  );
  // Without marks, the file is all there is to go by.
  if (saved && !saved.marked) return saved;
  if (!saved && marks.length + ports.length === 0) return undefined;

  const ifindexOf = (label: string): number | undefined => ports.find((port) => port.label === label)?.link.ifindex;
  const known = (saved?.ports ?? []).map((port) => (
    // Only a port that was being created may lack its mark. No interface has the ifindex -1.
    { ...port, ifindex: ifindexOf(port.label) ?? (port.ifindex === 0 ? 0 : -1) }
  ));
  const others = ports.filter(({ label }) => !known.some((port) => port.label === label));
  return {
    ...saved ?? { index, board: "", tagger: "", engine: "", numbers: NO_NUMBERS },
    ...ports.length > 0 && { engine: ports[0].engine },
    marked: ports.every(({ conduit }) => conduit !== undefined),
    ports: [...known, ...others.map(({ label, link }) => ({ label, ifindex: link.ifindex, conduit: firsts[0] }))],
    conduits: [
      ...marks.map(({ original }) => original),
      ...savedConduits.filter(({ name }) =>
        conduits.includes(name) && !marks.some(({ original }) => original.name === name)
      ),
    ],
  };
}
