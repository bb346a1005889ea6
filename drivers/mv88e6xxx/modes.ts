/**
 * A port's interface mode: what its pins select, what software may select, and whether the board's `phy-mode` is one.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Port } from "../../core/types/topology.ts";
import type { Chip } from "./chip.ts";
import { unlockMode } from "./errata.ts";
import { PORT, PORT_VARIANTS, SCRATCH } from "./registers.ts";

type ModeCodes = Readonly<Record<number, string>>;

const CODES_6185: ModeCodes = { 0: "gmii", 1: "mii", 2: "mii", 3: "mii", 4: "1000base-x", 5: "1000base-x", 6: "sgmii" };
// deno-fmt-ignore
const CODES_6250: ModeCodes = {
  0x1: "rgmii", 0x2: "rmii", 0x4: "rmii", 0x6: "rmii", 0x7: "rmii", 0x9: "rmii", 0xb: "rmii",
  0x8: "mii", 0xa: "mii", 0xc: "mii", 0xd: "mii", 0xe: "mii", 0xf: "mii",
};
// deno-fmt-ignore
const CODES_6352: ModeCodes = {
  0x1: "mii", 0x2: "mii", 0x3: "gmii", 0x4: "rmii", 0x5: "rmii", 0x7: "rgmii",
  0x8: "100base-x", 0x9: "1000base-x", 0xa: "sgmii", 0xb: "2500base-x", 0xc: "xaui", 0xd: "rxaui",
};
const CODES_6393: ModeCodes = { ...CODES_6352, 0xc: "5gbase-r", 0xd: "10gbase-r", 0xe: "usxgmii" };

const BUILT_IN_PHY_MODES = ["internal", "gmii", "mii"];
const PARALLEL_MODES = ["internal", "mii", "rmii", "gmii", "rgmii"];
/** The ports whose lanes port 9 or 10 of an 88E6390X takes in a mode. */
const BORROWED_LANES: Readonly<Record<number, Readonly<Record<string, readonly number[]>>>> = {
  9: { xaui: [2, 3, 4], rxaui: [2] },
  10: { xaui: [5, 6, 7], rxaui: [5] },
};

/** A mode without what the chip's mode field does not tell: RGMII delays, and which end makes the clock. */
function baseMode(mode: string): string {
  return mode.startsWith("rgmii") ? "rgmii" : mode.replace(/^rev-/, "");
}

function codesOf({ model }: Chip): ModeCodes {
  return model.serdes === "6393" ? CODES_6393 : CODES_6352;
}

/** The mode that a port is in now, if it has a name. */
export function currentMode(chip: Chip, port: number): string | undefined {
  const block = chip.ports[port];
  if (chip.model.portStatus === "6185") return CODES_6185[block.read(PORT_VARIANTS.status6185).mode];
  if (chip.model.portStatus === "6352") return codesOf(chip)[block.read(PORT.status).mode];
  return chip.model.phyPorts.includes(port) ? undefined : CODES_6250[block.read(PORT_VARIANTS.status6250).mode];
}

/** The port that a strap gives the 88E6352's one SerDes to. */
export function serdesPort6352(chip: Chip): number {
  return chip.scratch.read(SCRATCH.straps3).serdesOnPort5 ? 5 : 4;
}

/** Whether a mode goes through a SerDes. */
export function isSerial(mode: string): boolean {
  return !PARALLEL_MODES.includes(mode);
}

function fibreModes(chip: Chip, port: number): readonly string[] {
  const modes = chip.model.fibreModes[port] ?? [];
  return modes.length > 0 && chip.model.serdes === "6352" && serdesPort6352(chip) !== port ? [] : modes;
}

/** The mode that a port will run in, without delays. Throws if the board asks for one that the port lacks. */
export function chooseMode(chip: Chip, { index, phyMode }: Port): string {
  const { model, context } = chip;
  const current = currentMode(chip, index);
  const builtIn = model.phyPorts.includes(index);
  const selectable = model.selectableModes[index] ?? [];
  if (phyMode === undefined) {
    return builtIn ? "internal" : current ?? (selectable.length > 0 ? "1000base-x" : "internal");
  }

  const refuse = (reason: string): never => {
    throw new UdsaError(`Cannot use phy-mode "${phyMode}" on port ${index} of ${chip.owner}: ${reason}`);
  };
  const mode = baseMode(phyMode);
  if (builtIn && BUILT_IN_PHY_MODES.includes(mode)) return "internal";
  const possible = new Set([...builtIn ? ["internal"] : [], ...current ? [current] : [], ...selectable]);
  for (const fibre of fibreModes(chip, index)) possible.add(fibre);
  if (!possible.has(mode)) {
    refuse(
      `as this ${model.info.name} is strapped, the port ${
        possible.size ? `has ${[...possible].join(", ")}` : "is off"
      }`,
    );
  }
  const borrower = context.switch.ports.find((other) =>
    BORROWED_LANES[other.index]?.[other.phyMode ?? ""]?.includes(index)
  );
  if (borrower) refuse(`port ${borrower.index} uses its SerDes lane for ${borrower.phyMode}`);
  return mode;
}

/** Puts a port into its mode, where software selects that. Its link must be down and its SerDes off. */
export function selectMode(chip: Chip, port: number, mode: string): void {
  if (!chip.model.selectableModes[port]?.includes(mode)) return;
  // Of two codes for a mode, the later one is the MAC's side of the wire.
  const [code] = Object.entries(codesOf(chip)).findLast(([, name]) => name === mode)!;
  unlockMode(chip, port);
  // Erratum 4.5 of the 88E6393X: Energy Efficient Ethernet must be off on SerDes ports.
  if (chip.model.serdes === "6393") chip.ports[port].modify(PORT.macControl, { forceEee: true, eee: false });
  chip.ports[port].modify(PORT.status, { mode: Number(code) });
}
