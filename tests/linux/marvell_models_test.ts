import assert from "node:assert/strict";
import { userPorts } from "../../core/routing.ts";
import type { Tree } from "../../core/topology.ts";
import { farNames } from "../../sim/layout.ts";
import { MV88E6XXX_MODELS } from "../../sim/mv88e6xxx/chip.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Probe } from "../support/probe.ts";
import { GUEST_DEADLINE_MS } from "./rig/guest.ts";
import { Rig } from "./rig/rig.ts";
import { assertNoFaults, guestTest } from "./rig/test.ts";

const [A, B] = ["02:00:00:00:00:0a", "02:00:00:00:00:0b"];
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
    "88e6185": [[0], [7, mode("1000base-x", IN_BAND)], [9]],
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
    "88e6390x": [[1], [9, mode("xaui", IN_BAND)], [0]],
  },
  {
    "88e6191x": WIDE,
    "88e6193x": [[1], [9, mode("usxgmii", IN_BAND)], [10, mode("5gbase-r")]],
    "88e6361": [[3], [9, mode("2500base-x", IN_BAND)], [10]],
    "88e6393x": [[1], [0, mode("10gbase-r", IN_BAND)], [9, mode("10gbase-r")]],
  },
];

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
  return Object.entries(group).flatMap(([chip, ports], tree) => [
    `[[switch]]\nchip = "${chip}"\ntree = ${tree}\nindex = 0`,
    ...ports.map(([index, keys = ""], role) => {
      const name = role === 2 ? `conduit = "c${tree}"` : `label = "t${tree}p${index}"`;
      return `[[switch.port]]\nindex = ${index}\n${name}\n${keys}`;
    }),
  ]).join("\n");
}

/** Offers a frame at one far end until it comes out of another, and returns it as it came. */
function crosses(from: Probe, to: Probe, addresses: { to: string; from: string; vid?: number }) {
  to.take();
  return eventually(() => {
    from.send(encodeFrame({ ...addresses, type: EtherType.experimental, payload: new Uint8Array() }));
    const arrived = to.frames().map(decodeFrame).find(({ type }) => type === EtherType.experimental);
    assert.ok(arrived, `nothing came out of ${to.name}`);
    return arrived;
  }, GUEST_DEADLINE_MS / 3);
}

/** Uses the first and last user ports of a tree, standalone and then in a VLAN-aware bridge. */
async function exercise(rig: Rig, tree: Tree) {
  const { guest, far } = rig;
  const labels = userPorts(tree).map((port) => port.label);
  const [first, last] = [labels[0], labels.at(-1)!];
  const farName = (label: string) => farNames(rig.sim.board).get(label)!;
  const conduits = tree.switches.flatMap((sw) => sw.ports).flatMap((port) => port.role === "cpu" ? [port.conduit] : []);
  await guest.sh([...conduits, ...labels].map((name) => `ip link set ${name} up`).join("\n"));
  await rig.awaitCarrier(labels);
  for (const [number, label] of [first, last].entries()) {
    const net = `10.${tree.index}.${number}`;
    await far.sh(`ip address add ${net}.2/24 dev ${farName(label)}`);
    const counters = await guest.sh(`
      ip address add ${net}.1/24 dev ${label}
      ping -q -c 1 -w 60 -s 1472 ${net}.2
      ip address flush ${label}
      ethtool -S ${label}`);
    assert.match(counters, /in_good_octets: [1-9]\d{3}/);
  }

  const bridge = `br${tree.index}`;
  await guest.sh(`
    ip link add ${bridge} up type bridge vlan_filtering 1 mcast_snooping 0
    for port in ${first} ${last}; do ip link set $port master ${bridge}; done
    bridge vlan add vid 7 dev ${first} pvid untagged
    bridge vlan add vid 7 dev ${last}`);
  using near = new Probe(far, farName(first));
  using other = new Probe(far, farName(last));
  assert.equal((await crosses(near, other, { to: BROADCAST, from: A })).vid, 7);
  assert.equal((await crosses(other, near, { to: BROADCAST, from: B, vid: 7 })).vid, undefined);
  using conduit = new Probe(far, conduits[0]);
  await crosses(near, other, { to: B, from: A });
  assert.deepEqual(conduit.take().map(decodeFrame).filter(({ to }) => to === B), [], "known unicast reached the host");

  const learned = () => guest.sh(`bridge fdb show dev ${first}`);
  assert.match(await learned(), new RegExp(`${A} vlan 7 self`));
  await far.sh(`ip link set ${farName(first)} down`);
  await rig.awaitCarrier([first], false);
  await eventually(
    async () => assert.doesNotMatch(await learned(), new RegExp(`${A} vlan 7 self`)),
    GUEST_DEADLINE_MS / 3,
  );
  await guest.sh(`ip link delete ${bridge}`);
  await assertNoFaults(rig);
}

Deno.test("every Marvell model is put before Linux's driver here", () => {
  const covered = [...GROUPS.flatMap(Object.keys), REFUSED];
  assert.deepEqual(covered.sort(), MV88E6XXX_MODELS.map(({ chip }) => chip).sort());
});

for (const group of GROUPS) {
  guestTest(`Linux's driver runs on the ${Object.keys(group).join(", ")} models`, { quick: false }, async (t) => {
    await using rig = await Rig.start({ board: { toml: boardOf(group) }, linuxDriver: true });
    await t.step("it probes them", () => assertNoFaults(rig));
    for (const tree of rig.sim.board.trees) await t.step(tree.switches[0].chip, () => exercise(rig, tree));
  });
}

guestTest(
  `Linux's driver detects the ${REFUSED} model, and refuses it as it would the chip`,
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
