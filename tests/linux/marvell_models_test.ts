import assert from "node:assert/strict";
import { MV88E6XXX_MODELS } from "../../sim/mv88e6xxx/chip.ts";
import { exercise } from "./exercise.ts";
import { Rig } from "./rig/rig.ts";
import { assertNoFaults, guestTest } from "./rig/test.ts";

const IN_BAND = 'managed = "in-band-status"';
const mode = (name: string, more = "") => `phy-mode = "${name}"\n${more}`;

/** Two user ports and the CPU port, each with any further keys. Between them they use every kind of medium. */
type Wiring = [number, string?][];
const PLAIN: Wiring = [[0], [1], [5]];
const WIDE: Wiring = [[1], [8], [0]];

/** Each group shares a guest, with a tree for each chip. */
const GROUPS: Record<string, Wiring>[] = [
  {
    "88e6123": [[0], [1], [2]],
    "88e6161": PLAIN,
    "88e6185": [[7, mode("1000base-x", IN_BAND)], [0], [9]],
    "88e6171": PLAIN,
    "88e6175": PLAIN,
    "88e6350": PLAIN,
    "88e6351": [[0], [6], [5]],
  },
  {
    "88e6352": [[0], [4, mode("1000base-x", IN_BAND)], [5]],
    "88e6172": [[4], [6], [5]],
    "88e6176": [[0], [4], [5, mode("sgmii")]],
    "88e6240": PLAIN,
    "88e6141": [[1], [0], [5, mode("2500base-x")]],
    "88e6341": [[4], [5, mode("2500base-x", IN_BAND)], [0]],
  },
  {
    "88e6190": [[1], [9], [10, mode("2500base-x")]],
    "88e6191": WIDE,
    "88e6290": WIDE,
    "88e6390": [[1], [9, mode("sgmii", IN_BAND)], [0]],
    "88e6190x": [[1], [3, mode("1000base-x", IN_BAND)], [10, mode("rxaui")]],
    "88e6390x": [[1], [9, mode("xaui")], [0]],
  },
  {
    "88e6191x": WIDE,
    "88e6193x": [[1], [9, mode("usxgmii", IN_BAND)], [10, mode("5gbase-r")]],
    "88e6361": [[3], [9, mode("2500base-x", IN_BAND)], [10]],
    "88e6393x": [[1], [0, mode("10gbase-r", IN_BAND)], [9, mode("10gbase-r")]],
  },
];

/** Linux 6.12 starts their CPU port with EDSA, a mode that it then refuses for them, so they go behind another chip. */
const CASCADED = ["88e6123", "88e6185"];

/** Linux 6.12 has no way to set this chip's frame mode, and so gives up on its first port. */
const REFUSED = "88e6165";

const SAMPLES = Deno.env.get("UDSA_SAMPLES");
const SAMPLE_BOARDS = [
  "armada-3720-espressobin",
  "armada-385-turris-omnia",
  "armada-8040-clearfog-gt-8k",
  "cn9130-crb-A",
  "vf610-zii-dev-rev-b",
];

function boardOf(group: Record<string, Wiring>): string {
  return Object.entries(group).flatMap(([chip, [first, second, upstream]], tree) => {
    const head = (name: string, index: number) => `[[switch]]\nchip = "${name}"\ntree = ${tree}\nindex = ${index}`;
    const port = ([index, keys = ""]: Wiring[0], role: string) => `[[switch.port]]\nindex = ${index}\n${role}\n${keys}`;
    const users = [first, second].map((wiring) => port(wiring, `label = "t${tree}p${wiring[0]}"`));
    const conduit = `conduit = "c${tree}"`;
    if (!CASCADED.includes(chip)) return [head(chip, 0), ...users, port(upstream, conduit)];
    return [
      head("88e6352", 0),
      port([0], `label = "t${tree}front"`),
      port([5], conduit),
      port([6], `link = { switch = 1, port = ${upstream[0]} }`),
      head(chip, 1),
      ...users,
      port(upstream, "link = { switch = 0, port = 6 }"),
    ];
  }).join("\n");
}

Deno.test("every Marvell model is put before Linux's driver here", () => {
  const covered = [...GROUPS.flatMap(Object.keys), REFUSED];
  assert.deepEqual(covered.sort(), MV88E6XXX_MODELS.map(({ chip }) => chip).sort());
});

for (const group of GROUPS) {
  guestTest(`Linux's driver runs on the ${Object.keys(group).join(", ")} models`, { quick: false }, async (t) => {
    await using rig = await Rig.start({ board: { toml: boardOf(group) }, linuxDriver: true });
    await t.step("it probes them", () => assertNoFaults(rig));
    for (const tree of rig.sim.board.trees) await t.step(tree.switches.at(-1)!.chip, () => exercise(rig, tree));
  });
}

guestTest(
  `Linux's driver detects the ${REFUSED} model, and then refuses it`,
  { quick: false },
  async () => {
    const start = Rig.start({ board: { toml: boardOf({ [REFUSED]: PLAIN }) }, linuxDriver: true });
    await assert.rejects(start, (error: Error) => {
      assert.match(error.message, /detected: Marvell 88E6165[^]*failed with error -95/);
      assert.doesNotMatch(error.message, /^model /m);
      return true;
    });
  },
);

for (const board of SAMPLE_BOARDS) {
  const name = `Linux's driver runs on the models of ${board}`;
  if (SAMPLES === undefined) Deno.test.ignore(`${name} (skipped: UDSA_SAMPLES is not set)`, () => {});
  else {
    guestTest(name, { quick: false }, async () => {
      await using rig = await Rig.start({ board: `${SAMPLES}/dtb/${board}.dtb`, linuxDriver: true });
      await exercise(rig, rig.sim.board.trees[0]);
    });
  }
}
