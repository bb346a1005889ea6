/**
 * Linux's DSA binding: finds the switches in a device tree.
 *
 * @module
 */
import type { Catalog } from "../../core/driver/catalog.ts";
import type { ChipInfo } from "../../core/driver/driver.ts";
import { formatMac } from "../../core/mac.ts";
import type { BusAddress, MdioAddress, Port, PortRef, PortWiring } from "../../core/types/topology.ts";
import {
  type AlternativeDraft,
  type BoardDraft,
  compact,
  type Place,
  refuse,
  type SwitchDraft,
  type TaggerDraft,
} from "../draft.ts";
import { LIMITS } from "../limits.ts";
import { spiMode } from "../spi_mode.ts";
import { visible } from "../text.ts";
import { PORT_PROPERTIES, SWITCH_PROPERTIES } from "../vendor_properties.ts";
import { busOf, i2cAdapterOf } from "./chip_bus.ts";
import type { Devices } from "./devices.ts";
import { identify, isOnPci, recognise } from "./identify.ts";
import { Phandles, type TreeNode } from "./node.ts";
import { nvmemAddressOf } from "./nvmem.ts";
import { cageOf, gpioOf, type PartContext, phyDetails, propertiesOf, spiMessageLimit } from "./parts.ts";

const MAC_ADDRESS_BYTES = 6;
/** The address of the VSC7512's first MDIO controller, which has the chip's own PHYs. */
const OCELOT_INTERNAL_MDIO = 0x7107009c;

/** The binding's name for a board-file key, where the two differ. */
const PROPERTIES = new Map([
  ["chip", "compatible"],
  ["tree", "dsa,member"],
  ["conduit", "ethernet"],
  ["tagger", "dsa-tag-protocol"],
  ["mdio.address", "reg"],
  ["spi.max-frequency", "spi-max-frequency"],
]);

const SWITCH_BUSES = new Map([
  ["marvell,mv88e6xxx-mdio-external", "external"],
  ["nxp,sja1110-base-t1-mdio", "base-t1"],
  ["nxp,sja1110-base-tx-mdio", "base-tx"],
]);

/** What reading a tree takes besides the tree. */
export interface BindingContext {
  readonly catalog: Catalog;
  readonly devices: Devices;
  warn(message: string): void;
}

/** An enabled switch. */
interface SwitchNode {
  readonly node: TreeNode;
  /** The node of the whole chip, which is the switch's parent where the switch is one function of several. */
  readonly device: TreeNode;
  readonly tree: number;
  readonly index: number;
  /** The enabled ones, in order of index. */
  readonly ports: readonly TreeNode[];
}

function placeOf(node: TreeNode, indexProperty: string): Place {
  return (key) => node.place(key === "index" ? indexProperty : key && (PROPERTIES.get(key) ?? key));
}

/** A switch is told from a display or a network controller, which have `ports` too, by a CPU port or cascade link. */
export function isSwitch(node: TreeNode): boolean {
  return portNodes(node).some((port) => port.has("ethernet") || port.has("link"));
}

function portNodes(node: TreeNode): TreeNode[] {
  return (node.child("ethernet-ports") ?? node.child("ports"))?.children ?? [];
}

function asSwitch(node: TreeNode): SwitchNode[] {
  if (!isSwitch(node) || !node.enabled) return [];
  const all = portNodes(node);
  if (all.length > LIMITS.ports) refuse(node.place(), `a switch may have ${LIMITS.ports} ports at most`);
  const member = node.has("dsa,member") ? node.cells("dsa,member") : [0, 0];
  if (member.length !== 2) refuse(node.place("dsa,member"), "must be two cells: the tree and the switch's index");
  const ports = all.filter((port) => port.enabled).sort((a, b) => a.cell("reg") - b.cell("reg"));
  const device = node.parent?.isCompatible("mscc,vsc7512") ? node.parent : node;
  return [{ node, device, tree: member[0], index: member[1], ports }];
}

function fixedLinkOf(port: TreeNode): PortWiring["fixedLink"] {
  const link = port.child("fixed-link");
  if (link) return { speed: link.cell("speed"), fullDuplex: link.has("full-duplex"), pause: link.has("pause") };
  if (!port.has("fixed-link")) return undefined;
  const [, duplex, speed, pause] = port.cells("fixed-link");
  if (pause === undefined) refuse(port.place("fixed-link"), "as a property, it must have five cells");
  return { speed, fullDuplex: duplex !== 0, pause: pause !== 0 };
}

/** Trees carry zeros where a boot loader is meant to fill an address in. */
function macAddressOf(port: TreeNode): string | undefined {
  const address = ["mac-address", "local-mac-address", "address"].map((property) => port.bytes(property))
    .find((bytes) => bytes?.length === MAC_ADDRESS_BYTES && bytes.some((byte) => byte !== 0));
  return address && formatMac(address);
}

function switchBusName(bus: TreeNode): string {
  if (bus.isCompatible("mscc,ocelot-miim")) return bus.cell("reg") === OCELOT_INTERNAL_MDIO ? "internal" : "external";
  return SWITCH_BUSES.get(bus.text("compatible") ?? "") ?? "internal";
}

class BindingReader {
  readonly #root: TreeNode;
  readonly #context: BindingContext;
  readonly #phandles: Phandles;
  readonly #parts: PartContext;
  readonly #switches: readonly SwitchNode[];
  /** The switch of each enabled port. */
  readonly #owners = new Map<TreeNode, SwitchNode>();
  /** The enabled ports that each cascade port lists. */
  readonly #routes = new Map<TreeNode, TreeNode[]>();

  constructor(root: TreeNode, context: BindingContext) {
    this.#root = root;
    this.#context = context;
    this.#phandles = new Phandles(root);
    this.#parts = { phandles: this.#phandles, devices: context.devices, warn: (message) => context.warn(message) };
    this.#switches = root.descendants().flatMap(asSwitch).sort((a, b) => a.tree - b.tree || a.index - b.index);
    if (this.#switches.length > LIMITS.switches) {
      refuse(root.place(), `a board may have ${LIMITS.switches} switches at most`);
    }
    for (const chip of this.#switches) {
      for (const port of chip.ports) this.#owners.set(port, chip);
    }
    for (const port of this.#owners.keys()) {
      const listed = this.#phandles.followAll(port, "link").filter((target) => this.#owners.has(target));
      if (listed.length > LIMITS.lastIndex) refuse(port.place("link"), "lists more ports than a tree has switches");
      this.#routes.set(port, listed);
    }
  }

  read(): BoardDraft {
    const { catalog } = this.#context;
    const hasDriver = ({ node, ports }: SwitchNode): boolean =>
      recognise(node, ports, this.#root, catalog) !== undefined;
    const chosen: SwitchNode[] = [];
    const switches: SwitchDraft[] = [];
    const alternatives: AlternativeDraft[] = [];
    for (const rivals of Map.groupBy(this.#switches, (chip) => this.#socket(chip)).values()) {
      const first = rivals.find(hasDriver) ?? rivals[0];
      chosen.push(first);
      switches.push(this.#switch(first));
      for (const other of rivals.filter((chip) => chip !== first)) {
        const known = hasDriver(other);
        alternatives.push({ switch: known ? this.#switch(other) : this.#outline(other), hasDriver: known });
      }
    }
    return {
      switches,
      alternatives: alternatives.length > 0 ? alternatives : undefined,
      taggers: this.#taggers(chosen),
    };
  }

  /** The same for nodes that have one place in a tree and one conduit, of which a unit can have only one. */
  #socket(chip: SwitchNode): string | SwitchNode {
    const cpu = chip.ports.find((port) => port.has("ethernet"));
    return cpu ? `${chip.tree} ${chip.index} ${this.#phandles.follow(cpu, "ethernet").path}` : chip;
  }

  /** What can be said of a chip without its driver. */
  #outline(owner: SwitchNode): SwitchDraft {
    const { node, tree, index } = owner;
    const ports = owner.ports.map((port) => ({
      place: placeOf(port, "reg"),
      port: this.#role(port, owner, { index: port.cell("reg") }),
    }));
    return {
      place: placeOf(node, "dsa,member"),
      tree,
      index,
      chip: visible(node.text("compatible") ?? node.name),
      ports,
    };
  }

  #taggers(chips: readonly SwitchNode[]): Map<number, TaggerDraft> {
    const taggers = new Map<number, TaggerDraft>();
    for (const [port, owner] of this.#owners) {
      const { tree } = owner;
      const name = port.text("dsa-tag-protocol")?.toLowerCase();
      if (name === undefined || !port.has("ethernet") || !chips.includes(owner)) continue;
      if ((taggers.get(tree)?.name ?? name) !== name) {
        refuse(port.place("dsa-tag-protocol"), `another CPU port of tree ${tree} asks for a different tagger`);
      }
      taggers.set(tree, { name, place: placeOf(port, "reg") });
    }
    return taggers;
  }

  #switch(owner: SwitchNode): SwitchDraft {
    const { chip, compatible } = identify(owner.node, owner.ports, this.#root, this.#context.catalog);
    const bus = this.#bus(owner.device, chip);
    const reset = gpioOf(owner.device, "reset-gpios", this.#parts);
    const ports = owner.ports.map((port) => ({ place: placeOf(port, "reg"), port: this.#port(port, owner) }));
    const cpus = ports.map(({ port }) => port).filter((port) => port.role === "cpu");
    const via = cpus.length > 1 ? cpus.find(({ index }) => index === chip.preferredCpuPort)?.conduit : undefined;
    return {
      place: placeOf(owner.node, "dsa,member"),
      tree: owner.tree,
      index: owner.index,
      chip: chip.name,
      compatible,
      bus,
      reset: reset && chip.invertsReset ? { ...reset, activeLow: !reset.activeLow } : reset,
      vendorProperties: propertiesOf(owner.node, SWITCH_PROPERTIES),
      ports: ports.map(({ place, port }) => ({ place, port: compact(port.role === "user" ? { ...port, via } : port) })),
    };
  }

  #bus(node: TreeNode, chip: ChipInfo): BusAddress | undefined {
    const { devices } = this.#context;
    switch (busOf(node, chip)) {
      case "none":
        return undefined;
      case "mdio":
        return { kind: "mdio", mdio: this.#hostMdio(node.parent ?? node, node), address: node.cell("reg") };
      case "spi":
        return compact({
          kind: "spi",
          device: devices.nameOf("spi", node),
          mode: chip.spiMode ?? spiMode({ cpol: node.has("spi-cpol"), cpha: node.has("spi-cpha") }),
          speedHz: node.optionalCell("spi-max-frequency"),
          maxMessageBytes: spiMessageLimit(node),
        });
      case "i2c":
        return { kind: "i2c", device: devices.nameOf("i2c", i2cAdapterOf(node)), address: node.cell("reg") };
      case "mmio": {
        const kind = isOnPci(node) ? "pci" : "platform";
        return { kind, device: devices.nameOf(kind, node) };
      }
    }
  }

  #hostMdio(bus: TreeNode, user: TreeNode): MdioAddress {
    if (this.#switches.some(({ device }) => device.contains(bus))) {
      refuse(user.place(), "it needs an MDIO bus of another switch, which udsa cannot reach");
    }
    return { kind: "host", name: this.#context.devices.nameOf("mdio", bus) };
  }

  #port(port: TreeNode, owner: SwitchNode): Port {
    const own = this.#role(port, owner, this.#wiring(port, owner));
    return own.role === "user" ? { ...own, address: macAddressOf(port) ?? nvmemAddressOf(port, this.#parts) } : own;
  }

  #role(port: TreeNode, owner: SwitchNode, wiring: PortWiring): Port {
    if (port.has("ethernet")) {
      const conduit = this.#context.devices.nameOf("conduit", this.#phandles.follow(port, "ethernet"));
      return { ...wiring, role: "cpu", conduit };
    }
    if (port.has("link")) return { ...wiring, role: "link", peer: this.#peer(port, owner) };
    const label = port.text("label") ?? `${owner.tree > 0 ? `t${owner.tree}` : ""}sw${owner.index}p${wiring.index}`;
    return { ...wiring, role: "user", label };
  }

  #wiring(port: TreeNode, owner: SwitchNode): PortWiring {
    const fixedLink = port.child("fixed-link");
    return {
      index: port.cell("reg"),
      phyMode: (port.text("phy-mode") ?? port.text("phy-connection-type"))?.toLowerCase(),
      phy: this.#phy(port, owner),
      fixedLink: fixedLinkOf(port),
      linkLine: fixedLink && gpioOf(fixedLink, "link-gpios", this.#parts),
      sfp: cageOf(port, this.#parts),
      inBand: port.text("managed") === "in-band-status" || undefined,
      rxDelayPs: port.optionalCell("rx-internal-delay-ps"),
      txDelayPs: port.optionalCell("tx-internal-delay-ps"),
      vendorProperties: propertiesOf(port, PORT_PROPERTIES),
    };
  }

  #phy(port: TreeNode, owner: SwitchNode): PortWiring["phy"] {
    const property = ["phy-handle", "phy", "phy-device"].find((name) => port.has(name));
    if (property === undefined) return undefined;
    const phy = this.#phandles.follow(port, property);
    const bus = phy.parent?.name.startsWith("ethernet-phy-package") ? phy.parent.parent : phy.parent;
    if (!bus) refuse(port.place(property), "does not refer to a PHY on a bus");
    const own = owner.device.contains(bus);
    return {
      mdio: own ? { kind: "switch", name: switchBusName(bus) } : this.#hostMdio(bus, port),
      address: phy.cell("reg"),
      ...phyDetails(phy, own ? bus : undefined, this.#parts),
    };
  }

  /**
   * `link` lists, in any order, the port by which each switch beyond this one looks back. The other end of the wire is
   * on the nearest of them: the one that all the others must cross on their way here.
   */
  #peer(port: TreeNode, owner: SwitchNode): PortRef {
    const listed = this.#routes.get(port)!;
    if (listed.length === 0) refuse(port.place("link"), "refers to no enabled port of a switch");
    const leadsTo = (from: TreeNode, to: TreeNode): boolean =>
      this.#routes.get(from)!.some((target) => this.#owners.get(target) === this.#owners.get(to));
    const nearest = listed.find((near) => listed.every((far) => far === near || leadsTo(far, near))) ?? listed[0];
    const peer = this.#owners.get(nearest)!;
    if (peer.tree !== owner.tree) refuse(port.place("link"), `leads out of tree ${owner.tree} into tree ${peer.tree}`);
    return { switch: peer.index, port: nearest.cell("reg") };
  }
}

/** The enabled switches of a device tree; there may be none. */
export function readBinding(root: TreeNode, context: BindingContext): BoardDraft {
  return new BindingReader(root, context).read();
}
