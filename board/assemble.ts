/**
 * Checks a draft as a whole, and makes the board of it.
 *
 * @module
 */
import type { Catalog } from "../core/driver/catalog.ts";
import type { ChipInfo } from "../core/driver/driver.ts";
import type { Alternative, Board, BusAddress, Port, Switch, Tree } from "../core/types/topology.ts";
import { samePlace } from "./alternatives.ts";
import { linesOf } from "./cage_lines.ts";
import { checkLinks } from "./check_links.ts";
import { checkTagger } from "./check_tagger.ts";
import { checkBus, checkGpio, checkPort, checkRange } from "./check_values.ts";
import { describeBus, describeLine, describeMdio } from "./describe.ts";
import {
  type AlternativeDraft,
  type BoardDraft,
  compact,
  type Place,
  refuse,
  type SwitchDraft,
  type TaggerDraft,
} from "./draft.ts";
import { LIMITS } from "./limits.ts";
import { suggest } from "./suggest.ts";
import { quote } from "./text.ts";
import { checkVendor } from "./vendor_properties.ts";

const BUS_KEYS: Record<ChipInfo["bus"], readonly BusAddress["kind"][]> = {
  none: [],
  mdio: ["mdio"],
  spi: ["spi"],
  i2c: ["i2c"],
  mmio: ["pci", "platform"],
};

/** Things that only one switch or port of a board may have. */
class Claims {
  readonly #owners = new Map<string, Place>();
  readonly #shared = new Set<string>();

  /** Claims what others may have too, as long as they all `share` it. */
  share(thing: string, place: Place, key: string): void {
    if (!this.#shared.has(thing)) this.claim(thing, place, key);
    this.#shared.add(thing);
  }

  claim(thing: string, place: Place, key: string): void {
    const owner = this.#owners.get(thing);
    if (owner) refuse(place(key), `${thing} is already taken (${owner()})`);
    this.#owners.set(thing, () => place(key));
  }
}

function chipOf({ chip, place }: SwitchDraft, catalog: Catalog): ChipInfo {
  return catalog.chip(chip) ??
    refuse(place("chip"), `unknown chip ${quote(chip)}; ${suggest(chip, catalog.chips.map(({ name }) => name))}`);
}

function portCountOf({ portCount, ports, place }: SwitchDraft, chip: ChipInfo): number {
  if (chip.portCount !== undefined) {
    if (portCount === undefined || portCount === chip.portCount) return chip.portCount;
    refuse(place("port-count"), `the ${chip.name} has ${chip.portCount} ports; leave this key out`);
  }
  if (portCount === undefined) return Math.min(Math.max(...ports.map(({ port }) => port.index)) + 1, LIMITS.ports);
  checkRange(portCount, 1, LIMITS.ports, place, "port-count");
  return portCount;
}

function checkReach({ bus, reset, compatible, place }: SwitchDraft, chip: ChipInfo, claims: Claims): void {
  if (compatible !== undefined && !chip.compatible?.includes(compatible)) {
    refuse(place("compatible"), `${quote(compatible)} does not cover the ${chip.name}`);
  }
  if (bus) {
    const keys = [chip.bus, ...chip.otherBuses ?? []].flatMap((kind) => BUS_KEYS[kind]);
    if (!keys.includes(bus.kind)) {
      refuse(
        place(bus.kind),
        `the ${chip.name} ${keys.length > 0 ? `is reached by ${keys.join(" or ")}` : "has no bus"}`,
      );
    }
    checkBus(bus, place);
    claims.claim(describeBus(bus), place, bus.kind);
  }
  if (reset) {
    if (chip.bus === "none") refuse(place("reset-gpios"), `the ${chip.name} has no reset line`);
    checkGpio(reset, place, "reset-gpios");
    // A shared line would reset a chip that is already set up.
    claims.claim(describeLine(reset), place, "reset-gpios");
  }
}

function claimLines({ phy, sfp, linkLine }: Port, place: Place, claims: Claims): void {
  if (phy?.reset) claims.share(describeLine(phy.reset), place, "phy-handle.reset-gpios");
  if (linkLine) claims.claim(describeLine(linkLine), place, "fixed-link.link-gpios");
  if (!sfp) return;
  // Every module answers at the same address.
  claims.claim(`the module on I²C bus ${sfp.i2c}`, place, "sfp.i2c-bus");
  for (const [property, line] of linesOf(sfp)) claims.claim(describeLine(line), place, `sfp.${property}`);
}

function assembleSwitch(draft: SwitchDraft, catalog: Catalog, claims: Claims): Switch {
  const { place, tree, index } = draft;
  const chip = chipOf(draft, catalog);
  checkRange(tree, 0, LIMITS.lastIndex, place, "tree");
  checkRange(index, 0, LIMITS.lastIndex, place, "index");
  const name = `switch ${index}${tree > 0 ? ` of tree ${tree}` : ""}`;
  claims.claim(name, place, "index");
  if (draft.ports.length === 0) refuse(place(), `${name} has no ports`);
  checkReach(draft, chip, claims);

  const portCount = portCountOf(draft, chip);
  for (const { port, place } of draft.ports) {
    if (port.index >= portCount) {
      refuse(place("index"), `there is no port ${port.index}: the ${chip.name} has ports 0 to ${portCount - 1}`);
    }
    claims.claim(`port ${port.index} of ${name}`, place, "index");
    checkPort({ port, place });
    if (port.role === "user") claims.claim(`the name ${quote(port.label)}`, place, "label");
    if (port.role === "cpu") claims.claim(`the name ${quote(port.conduit)}`, place, "conduit");
    if (port.phy) {
      const phy = describeMdio(port.phy.mdio, port.phy.address);
      claims.claim(port.phy.mdio.kind === "switch" ? `${phy} of ${name}` : phy, place, "phy-handle");
    }
    claimLines(port, place, claims);
  }
  const ports = draft.ports.map(({ port }) => port).sort((a, b) => a.index - b.index);
  const { compatible, reset, remoteManagement, hardwarePolicing } = draft;
  const bus = draft.bus?.kind === "spi" ? compact({ ...draft.bus, mode: draft.bus.mode ?? chip.spiMode }) : draft.bus;
  if (remoteManagement && !chip.managesRemotely) {
    refuse(draft.place("remote-management"), `udsa cannot manage the ${chip.name} over Ethernet`);
  }
  if (hardwarePolicing && !chip.policesOnRequest) {
    refuse(draft.place("hardware-policing"), `the ${chip.name} has no policers that udsa uses only on request`);
  }
  checkVendor(chip, draft.vendorProperties, draft.place);
  for (const { port, place } of draft.ports) checkVendor(chip, port.vendorProperties, place);
  const requests = {
    remoteManagement: chip.remoteByDefault ? remoteManagement : remoteManagement || undefined,
    hardwarePolicing,
    vendorProperties: draft.vendorProperties,
  };
  return compact({ tree, index, chip: chip.name, compatible, portCount, bus, reset, ...requests, ports });
}

function conduitsOf(ports: readonly Port[]): string[] {
  return ports.flatMap((port) => port.role === "cpu" ? [port.conduit] : []);
}

function checkRoles(drafts: readonly SwitchDraft[]): void {
  const [{ place, tree }] = drafts;
  const ports = drafts.flatMap((draft) => draft.ports);
  const conduits = conduitsOf(ports.map(({ port }) => port));
  if (conduits.length === 0) refuse(place(), `tree ${tree} has no CPU port; one of its ports needs a conduit`);
  if (!ports.some(({ port }) => port.role === "user")) {
    refuse(place(), `tree ${tree} has no user port; one of its ports needs a label`);
  }
  for (const { port, place } of ports) {
    if (port.role !== "user" || port.via === undefined || conduits.includes(port.via)) continue;
    refuse(place("via"), `${quote(port.via)} is no conduit of tree ${tree}; ${suggest(port.via, conduits)}`);
  }
}

/** As in Linux, a user port starts on its own switch's CPU port if there is one, which spares the cascade links. */
function preferOwnCpuPorts(switches: readonly Switch[]): Switch[] {
  const [first] = switches.flatMap(({ ports }) => conduitsOf(ports));
  return switches.map((chip) => {
    const [own = first] = conduitsOf(chip.ports);
    if (own === first) return chip;
    return {
      ...chip,
      ports: chip.ports.map((port) => port.role === "user" ? { ...port, via: port.via ?? own } : port),
    };
  });
}

function assembleTree(
  drafts: readonly SwitchDraft[],
  tagger: TaggerDraft | undefined,
  catalog: Catalog,
  claims: Claims,
): Tree {
  const switches = drafts.map((draft) => assembleSwitch(draft, catalog, claims));
  checkRoles(drafts);
  checkLinks(drafts);
  const tree = compact({ index: drafts[0].tree, tagger: tagger?.name, switches: preferOwnCpuPorts(switches) });
  checkTagger(tree, drafts, tagger, catalog);
  return tree;
}

/** The board of a draft. Refuses the first fault, naming its place. */
export function assemble(draft: BoardDraft, catalog: Catalog): Board {
  const surplus = draft.switches.at(LIMITS.switches);
  if (surplus) refuse(surplus.place(), `a board may have ${LIMITS.switches} switches at most`);
  const ordered = draft.switches.toSorted((a, b) => a.tree - b.tree || a.index - b.index);
  const claims = new Claims();
  const trees = Map.groupBy(ordered, ({ tree }) => tree);
  return compact({
    trees: Array.from(trees, ([index, drafts]) => assembleTree(drafts, draft.taggers.get(index), catalog, claims)),
    alternatives: draft.alternatives?.map((alternative) => assembleAlternative(alternative, draft, catalog)),
  });
}

/** One that can be driven must make a sound board in the other's place. */
function assembleAlternative(
  { switch: own, hasDriver }: AlternativeDraft,
  draft: BoardDraft,
  catalog: Catalog,
): Alternative {
  if (!hasDriver) {
    const ports = own.ports.map(({ port }) => port);
    return { hasDriver, switch: { tree: own.tree, index: own.index, chip: own.chip, portCount: ports.length, ports } };
  }
  const switches = draft.switches.map((sw) => samePlace(sw, own) ? own : sw);
  const { trees } = assemble({ switches, taggers: draft.taggers }, catalog);
  return { hasDriver, switch: trees.flatMap((tree) => tree.switches).find((sw) => samePlace(sw, own))! };
}
