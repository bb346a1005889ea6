/**
 * Boards for tests of the models, built without the board loader, which asks the drivers what a chip can do.
 *
 * @module
 */
import type { Board, Port, Switch } from "../../../core/types/topology.ts";

export function user(index: number, more: Partial<Port> = {}, label = `p${index}`): Port {
  return { role: "user", index, label, ...more } as Port;
}

export function cpu(index: number, more: Partial<Port> = {}): Port {
  return { role: "cpu", index, conduit: "c0", ...more } as Port;
}

export function link(index: number, to: number, port: number): Port {
  return { role: "link", index, peer: { switch: to, port } };
}

/** One tree, its switches numbered in order. */
export function tree(...switches: (Pick<Switch, "chip" | "ports"> & Partial<Switch>)[]): Board {
  return { trees: [{ index: 0, switches: switches.map((sw, index) => ({ tree: 0, index, portCount: 11, ...sw })) }] };
}
