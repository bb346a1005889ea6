import type { Catalog } from "../core/driver/catalog.ts";
import type { ChipInfo } from "../core/driver/driver.ts";
import { cpuPorts } from "../core/types/routing.ts";
import type { Switch, Tree } from "../core/types/topology.ts";
import { canAddress, type Tagger } from "../taggers/tagger.ts";
import { refuse, type SwitchDraft, type TaggerDraft } from "./draft.ts";
import { suggest } from "./suggest.ts";
import { quote } from "./text.ts";

/** The tagger that a tree starts with: the board's choice, or the default of the chip with the first CPU port. */
export function taggerOf(tree: Tree, catalog: Catalog): string | undefined {
  if (tree.tagger !== undefined) return tree.tagger;
  const [cpu] = cpuPorts(tree);
  const chip = tree.switches.find(({ index }) => index === cpu.switch)!.chip;
  const taggers = catalog.chip(chip)?.taggers;
  return taggers === "any" ? undefined : taggers?.[0];
}

/** Where the chip is a guess, any of its family may turn out to be there. */
function candidatesFor({ chip, compatible }: Switch, catalog: Catalog): ChipInfo[] {
  return catalog.chips.filter((info) => compatible ? info.compatible?.includes(compatible) : info.name === chip);
}

function checkAddresses(tagger: Tagger, chip: Switch, draft: SwitchDraft): void {
  for (const { port, place } of draft.ports) {
    if (port.role !== "user" || canAddress(tagger, chip.index, port.index, chip.portCount)) continue;
    if (canAddress(tagger, 0, port.index, chip.portCount)) {
      refuse(draft.place("index"), `${tagger.name} tags cannot name switch ${chip.index}`);
    }
    refuse(place("index"), `${tagger.name} tags cannot name port ${port.index}`);
  }
}

/** Checks that a tree has a tagger, that each chip speaks it, and that its tags can name each user port. */
export function checkTagger(
  tree: Tree,
  drafts: readonly SwitchDraft[],
  chosen: TaggerDraft | undefined,
  catalog: Catalog,
): void {
  const placeFor = (draft: SwitchDraft): string => chosen?.place("tagger") ?? draft.place("chip");
  const name = taggerOf(tree, catalog) ??
    refuse(placeFor(drafts[0]), 'this chip has no default tagger; start the file with a line such as tagger = "edsa"');
  const tagger = catalog.tagger(name) ??
    refuse(placeFor(drafts[0]), `unknown tagger ${quote(name)}; ${suggest(name, catalog.taggers.map((t) => t.name))}`);

  for (const [position, chip] of tree.switches.entries()) {
    const spoken = new Set(candidatesFor(chip, catalog).flatMap(({ taggers }) => taggers === "any" ? name : taggers));
    if (!spoken.has(name)) {
      const problem = `the ${chip.chip} does not speak ${name}, the tree's tagger; it speaks ${[...spoken].join(", ")}`;
      refuse(placeFor(drafts[position]), problem);
    }
    checkAddresses(tagger, chip, drafts[position]);
  }
}
