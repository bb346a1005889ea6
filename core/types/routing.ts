/**
 * Questions about a tree's shape.
 *
 * @module
 */
import type { CpuPort, Port, PortRef, Switch, Tree, UserPort } from "./topology.ts";

/** A port together with its place in the tree. */
export type Placed<P extends Port> = P & PortRef;

/** The ports of a tree that have a role, by switch and then by index. */
function portsWithRole<P extends Port>(tree: Tree, role: P["role"]): Placed<P>[] {
  return tree.switches.flatMap((sw) =>
    sw.ports.filter((port): port is P => port.role === role)
      .map((port) => ({ ...port, switch: sw.index, port: port.index }))
  );
}

/** A tree's user ports. A port's position in this list is its slot. */
export function userPorts(tree: Tree): Placed<UserPort>[] {
  return portsWithRole<UserPort>(tree, "user");
}

/** A port's slot among a tree's user ports; -1 if it is no user port. */
export function slotOf(users: readonly PortRef[], place: PortRef): number {
  return users.findIndex((user) => user.switch === place.switch && user.port === place.port);
}

/** A tree's CPU ports. A port's position in this list is the number of its conduit. */
export function cpuPorts(tree: Tree): Placed<CpuPort>[] {
  return portsWithRole<CpuPort>(tree, "cpu");
}

/** For each other switch of the tree, the port of `from` that leads there. */
export function routesFrom(tree: Tree, from: Switch): Map<number, number> {
  const routes = new Map<number, number>();
  const visit = (sw: Switch, firstHop?: number): void => {
    for (const port of sw.ports) {
      if (port.role !== "link" || port.peer.switch === from.index || routes.has(port.peer.switch)) continue;
      routes.set(port.peer.switch, firstHop ?? port.index);
      const next = tree.switches.find(({ index }) => index === port.peer.switch);
      if (next) visit(next, firstHop ?? port.index);
    }
  };
  visit(from);
  return routes;
}
