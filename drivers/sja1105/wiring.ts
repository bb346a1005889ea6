/**
 * What a board asks of one chip, checked against the part.
 *
 * @module
 */
import type { DriverContext } from "../../core/driver/driver.ts";
import { UdsaError } from "../../core/errors.ts";
import type { Ports } from "../../core/types/chip_state.ts";
import { cpuPorts, routesFrom, userPorts } from "../../core/types/routing.ts";
import type { Port, PortRef, Switch, Tree } from "../../core/types/topology.ts";
import type { Medium, Part } from "./chips.ts";

/** The range of a delay line, in picoseconds. */
export const DELAY_PS = { min: 1640, max: 2260, step: 20 } as const;

const LEGACY_DELAY_PS = 2000;
const BY_PREFERENCE: readonly Medium[] = ["base-tx", "base-t1", "rgmii", "sgmii", "mii"];
const MEDIA: Readonly<Record<string, readonly Medium[]>> = {
  "internal": ["base-tx", "base-t1"],
  "mii": ["mii"],
  "rev-mii": ["mii"],
  "rmii": ["rmii"],
  "rev-rmii": ["rmii"],
  "rgmii": ["rgmii"],
  "rgmii-id": ["rgmii"],
  "rgmii-rxid": ["rgmii"],
  "rgmii-txid": ["rgmii"],
  "sgmii": ["sgmii"],
  "2500base-x": ["2500base-x"],
};

/** How one port is attached. */
export interface Attachment {
  readonly port: Port;
  readonly medium: Medium;
  /** The MAC plays the PHY's part, as towards another MAC. */
  readonly reversed: boolean;
  /** 0 for none. */
  readonly rxDelayPs: number;
  readonly txDelayPs: number;
}

/** One chip's place in its board. */
export interface Wiring {
  readonly part: Part;
  readonly index: number;
  /** The ports in use. */
  readonly attachments: ReadonlyMap<number, Attachment>;
  /** The CPU port, or the cascade link that leads to one. Trapped frames leave there. */
  readonly hostPort: number;
  readonly users: Ports;
  readonly links: Ports;
  /** The CPU port and the cascade links. */
  readonly shared: Ports;
  /** Each user port of the tree whose frames pass this chip on their way to the host, with the port that leads to it. */
  readonly served: readonly (PortRef & { readonly via: number })[];
}

function hostPortOf(tree: Tree, sw: Switch): number {
  return sw.ports.find(({ role }) => role === "cpu")?.index ?? routesFrom(tree, sw).get(cpuPorts(tree)[0].switch)!;
}

/** The ports by which a frame from the host leaves each chip on its way to `target`, that one first. */
export function pathTo(tree: Tree, target: PortRef): PortRef[] {
  const sw = tree.switches.find(({ index }) => index === target.switch)!;
  const hostPort = sw.ports.find(({ index }) => index === hostPortOf(tree, sw))!;
  return hostPort.role === "link" ? [target, ...pathTo(tree, hostPort.peer)] : [target];
}

function attach(part: Part, port: Port, refuse: (reason: string) => UdsaError): Attachment {
  const { index, phyMode } = port;
  const has = (medium: Medium): boolean => part.media[medium]?.includes(index) ?? false;
  const medium = (phyMode === undefined ? BY_PREFERENCE : MEDIA[phyMode] ?? []).find(has);
  if (!medium) {
    const modes = Object.keys(MEDIA).filter((mode) => MEDIA[mode].some(has));
    if (modes.length === 0) throw refuse(`an ${part.name} has no port ${index}`);
    throw refuse(`port ${index} of an ${part.name} cannot do ${phyMode}, only ${modes.join(", ")}`);
  }
  const { fixedLink } = port;
  if (fixedLink && !fixedLink.fullDuplex) throw refuse(`port ${index} cannot run at half duplex`);
  if (fixedLink && !speedsOf(medium).includes(fixedLink.speed)) {
    throw refuse(`port ${index} cannot run at ${fixedLink.speed} Mbit/s over ${medium}`);
  }

  // With no PHY to apply them, the delays that the mode names are the MAC's, unless the board gives its own.
  const implied = fixedLink !== undefined && port.rxDelayPs === undefined && port.txDelayPs === undefined;
  const delay = (given: number | undefined, mode: string): number => {
    if (medium !== "rgmii") return 0;
    return implied && (phyMode === "rgmii-id" || phyMode === mode) ? LEGACY_DELAY_PS : given ?? 0;
  };
  const [rxDelayPs, txDelayPs] = [delay(port.rxDelayPs, "rgmii-rxid"), delay(port.txDelayPs, "rgmii-txid")];
  for (const picoseconds of [rxDelayPs, txDelayPs].filter((value) => value !== 0)) {
    if (!part.generation.delayLines) throw refuse(`port ${index} needs an RGMII delay, and an ${part.name} has none`);
    if (picoseconds < DELAY_PS.min || picoseconds > DELAY_PS.max) {
      throw refuse(`port ${index} cannot delay by ${picoseconds} ps, only by ${DELAY_PS.min} to ${DELAY_PS.max}`);
    }
  }
  return { port, medium, reversed: phyMode?.startsWith("rev-") ?? false, rxDelayPs, txDelayPs };
}

/** The speeds of a medium in Mbit/s, ascending. */
export function speedsOf(medium: Medium): number[] {
  if (medium === "2500base-x") return [2500];
  return medium === "rgmii" || medium === "sgmii" ? [10, 100, 1000] : [10, 100];
}

/** Checks the board. Throws a `UdsaError` if the part cannot be wired so. */
export function wiringOf(part: Part, { switch: sw, tree }: DriverContext): Wiring {
  const refuse = (reason: string): UdsaError => new UdsaError(`Cannot open switch ${sw.index}: ${reason}`);
  const withRole = (...roles: string[]): Ports =>
    sw.ports.filter(({ role }) => roles.includes(role)).map(({ index }) => index);
  const hostPort = hostPortOf(tree, sw);
  const links = withRole("link");
  if (withRole("cpu").length > 1) throw refuse(`an ${part.name} can have only one CPU port`);
  if (part.generation.tagger === "sja1105" && links.filter((port) => port !== hostPort).length > 1) {
    throw refuse(`an ${part.name} can have only one cascade link besides the one that leads to the host`);
  }
  const [root] = cpuPorts(tree);
  const last = pathTo(tree, { switch: sw.index, port: hostPort }).at(-1)!.switch;
  if (last !== sw.index && last !== root.switch) {
    throw refuse(`switch ${last} lies between it and ${root.conduit}, and would keep its frames for its own CPU port`);
  }
  return {
    part,
    index: sw.index,
    attachments: new Map(sw.ports.map((port) => [port.index, attach(part, port, refuse)])),
    hostPort,
    users: withRole("user"),
    links,
    shared: withRole("cpu", "link"),
    served: userPorts(tree).flatMap(({ switch: owner, port }) =>
      pathTo(tree, { switch: owner, port }).filter((hop) => hop.switch === sw.index)
        .map((hop) => ({ switch: owner, port, via: hop.port }))
    ),
  };
}
