import type { Tagger } from "../../taggers/tagger.ts";
import { UdsaError } from "../errors.ts";
import type { ChipInfo, Driver } from "./driver.ts";

/** The drivers and taggers that a program knows. Names are matched in any letter case. */
export class Catalog {
  readonly drivers: readonly Driver[];
  readonly taggers: readonly Tagger[];

  /** Throws if two chips or two taggers share a name. */
  constructor(drivers: readonly Driver[], taggers: readonly Tagger[]) {
    this.drivers = drivers;
    this.taggers = taggers;
    refuseTwins("chip", this.chips);
    refuseTwins("tagger", taggers);
  }

  /** Every driver's chips. */
  get chips(): ChipInfo[] {
    return this.drivers.flatMap((driver) => driver.chips);
  }

  /** A chip by name. */
  chip(name: string): ChipInfo | undefined {
    return named(this.chips, name);
  }

  /** The driver of a chip. */
  driver(chip: string): Driver | undefined {
    return this.drivers.find((driver) => named(driver.chips, chip));
  }

  /** A tagger by name. */
  tagger(name: string): Tagger | undefined {
    return named(this.taggers, name);
  }

  /** This catalog and more. */
  with(more: { readonly drivers?: readonly Driver[]; readonly taggers?: readonly Tagger[] }): Catalog {
    return new Catalog([...this.drivers, ...more.drivers ?? []], [...this.taggers, ...more.taggers ?? []]);
  }
}

function named<T extends { readonly name: string }>(items: readonly T[], name: string): T | undefined {
  const wanted = name.toLowerCase();
  return items.find((item) => item.name.toLowerCase() === wanted);
}

function refuseTwins(kind: string, items: readonly { readonly name: string }[]): void {
  const seen = new Set<string>();
  for (const { name } of items) {
    if (seen.has(name.toLowerCase())) throw new UdsaError(`Cannot add the ${kind} "${name}": the name is taken`);
    seen.add(name.toLowerCase());
  }
}
