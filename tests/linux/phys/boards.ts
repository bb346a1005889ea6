/**
 * Boards that between them have every modelled PHY, each of Marvell's SerDes, and cages. Each is one tree, so that all
 * of them can share a guest.
 *
 * @module
 */

/** One user port. */
export interface PhyPort {
  readonly index: number;
  readonly label: string;
  /** More keys of the board file. */
  readonly keys?: string;
  /** The model of its PHY on the board. */
  readonly phy?: string;
  /** The speed of its link on a perfect cable, in Mbit/s. */
  readonly speed: number;
  /** "copper" negotiates and downshifts, "plain" only negotiates, and "single" has one speed. */
  readonly kind: "copper" | "plain" | "single";
  /** Modules to try in its cage after the first, and their speeds. Linux warns if a PHY is pulled out, so that is last. */
  readonly modules?: readonly (readonly [string, number])[];
}

/** One board. */
export interface PhyBoard {
  readonly name: string;
  readonly chip: string;
  readonly keys?: string;
  readonly cpu: readonly [index: number, keys?: string];
  readonly ports: readonly PhyPort[];
}

const IN_BAND = 'managed = "in-band-status"';
const mode = (name: string): string => `phy-mode = "${name}"`;
const line = (number: number, activeLow = false): string =>
  `{ chip = "gpiochip0", line = ${number}, active-low = ${activeLow} }`;

function phy(phyMode: string, address: number, more = "", bus = 'bus = "phys"'): string {
  return `${mode(phyMode)}\nphy-handle = { ${bus}, address = ${address}${more && `, ${more}`} }`;
}

function cage(phyMode: string, number: number): string {
  const lines = ["mod-def0", "los", "tx-fault", "tx-disable"]
    .map((name, offset) => `${name}-gpios = ${line(8 * number + offset, name === "mod-def0")}`);
  return `${mode(phyMode)}\n${IN_BAND}\nsfp = { i2c-bus = "i2c-${number}", ${lines.join(", ")} }`;
}

const internal = (index: number, label: string): PhyPort => ({ index, label, speed: 1000, kind: "copper" });
const TEN_GIGABIT = `${mode("10gbase-r")}\n${IN_BAND}`;
const CLAUSE_45 = "clause45 = true";
const RESET = `reset-gpios = ${line(1, true)}, reset-assert-us = 1000, reset-deassert-us = 2000`;

/** The boards. */
export const PHY_BOARDS: readonly PhyBoard[] = [
  {
    name: "88e6393x with a QCA8081 and a cage",
    chip: "88e6393x",
    cpu: [0, TEN_GIGABIT],
    ports: [
      internal(1, "in6393"),
      {
        index: 9,
        label: "qca8081",
        keys: `${phy("sgmii", 0, "", 'switch-bus = "external"')}\n${IN_BAND}`,
        phy: "qca8081",
        speed: 2500,
        kind: "copper",
      },
      {
        index: 10,
        label: "cage6393",
        keys: cage("10gbase-r", 1),
        speed: 10000,
        kind: "single",
        modules: [["1000base-sx", 1000], ["2500base-x", 2500], ["10g-dac", 10000], ["1000base-t", 1000]],
      },
    ],
  },
  {
    name: "88e6393x with an 88X3310 and an AQR113C",
    chip: "88e6393x",
    cpu: [0, mode("5gbase-r")],
    ports: [
      { index: 9, label: "x3310", keys: phy("10gbase-r", 1, CLAUSE_45), phy: "88x3310", speed: 10000, kind: "copper" },
      {
        index: 10,
        label: "aqr113c",
        keys: `${phy("usxgmii", 2, CLAUSE_45)}\n${IN_BAND}`,
        phy: "aqr113c",
        speed: 10000,
        kind: "copper",
      },
    ],
  },
  {
    name: "88e6341 with an 88E1512",
    chip: "88e6341",
    keys: `reset-gpios = ${line(0, true)}`,
    cpu: [0],
    ports: [
      internal(1, "in6341"),
      { index: 5, label: "e1512", keys: phy("sgmii", 3, RESET), phy: "88e1512", speed: 1000, kind: "copper" },
    ],
  },
  {
    name: "88e6390x with a cage",
    chip: "88e6390x",
    cpu: [10, mode("2500base-x")],
    ports: [
      internal(1, "in6390"),
      {
        index: 9,
        label: "cage6390",
        keys: cage("1000base-x", 2),
        speed: 1000,
        kind: "single",
        modules: [["2500base-x", 2500], ["1000base-t", 1000]],
      },
    ],
  },
  {
    name: "88e6352 with an 88E1510 and a cage",
    chip: "88e6352",
    cpu: [5],
    ports: [
      internal(0, "in6352"),
      { index: 4, label: "cage6352", keys: cage("1000base-x", 3), speed: 1000, kind: "single" },
      { index: 6, label: "e1510", keys: phy("rgmii-rxid", 4), phy: "88e1510", speed: 1000, kind: "copper" },
    ],
  },
  {
    name: "sja1105q with AR803x and TJA110x",
    chip: "sja1105q",
    cpu: [4],
    ports: [
      { index: 0, label: "ar8035", keys: phy("rgmii-id", 5), phy: "ar8035", speed: 1000, kind: "copper" },
      { index: 1, label: "ar8031", keys: phy("rgmii-txid", 6), phy: "ar8031", speed: 1000, kind: "copper" },
      { index: 2, label: "tja1100", keys: phy("mii", 7), phy: "tja1100", speed: 100, kind: "single" },
      { index: 3, label: "tja1101", keys: phy("rmii", 8), phy: "tja1101", speed: 100, kind: "single" },
    ],
  },
  {
    name: "vsc9959 with a VSC8514",
    chip: "vsc9959",
    cpu: [4],
    ports: [0, 3].map((index) => ({
      index,
      label: `vsc8514p${index}`,
      keys: `${phy("qsgmii", 16 + index)}\n${IN_BAND}`,
      phy: "vsc8514",
      speed: 1000,
      kind: "plain",
    })),
  },
];

/** The file of some boards, a tree each. */
export function textOf(boards: readonly PhyBoard[]): string {
  return boards.flatMap(({ chip, keys = "", cpu, ports }, tree) => [
    `[[switch]]\nchip = "${chip}"\ntree = ${tree}\nindex = 0\n${keys}`,
    `[[switch.port]]\nindex = ${cpu[0]}\nconduit = "c${tree}"\n${cpu[1] ?? ""}`,
    ...ports.map(({ index, label, keys = "" }) => `[[switch.port]]\nindex = ${index}\nlabel = "${label}"\n${keys}`),
  ]).join("\n");
}

/** The models of their PHYs, by label. */
export function physOf(boards: readonly PhyBoard[]): Record<string, string> {
  return Object.fromEntries(
    boards.flatMap(({ ports }) => ports).flatMap(({ label, phy }) => phy ? [[label, phy]] : []),
  );
}
