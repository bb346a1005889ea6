import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { BOARDS } from "../../linux/comparison/boards.ts";
import { compare, cover, findings, problemsOf } from "../../linux/comparison/compare.ts";
import { formatDifference } from "../../linux/comparison/facts.ts";
import { recordInMemory } from "../../linux/comparison/in_memory.ts";
import { LINKS } from "../../linux/comparison/known/links.ts";
import { KNOWN_DIFFERENCES } from "../../linux/comparison/known_differences.ts";
import { keptRecording } from "../../linux/comparison/recorded.ts";
import { PHY_BOARDS } from "../../linux/phys/boards.ts";
import { recordLinksInMemory } from "../../linux/phys/in_memory.ts";

const flip = (name: string, bits: number) => ({ registers }) =>
  registers.write(name, (registers.read(name).value ^ bits) >>> 0);

function flipInPhy(bits: number) {
  return (driver) => {
    const { mdio, address } = driver.phy(0);
    mdio.write(address, 0, mdio.read(address, 0) ^ bits);
  };
}

/** Each is in a register that also has a known difference at that step: board, step, what is wrong, where it shows. */
const BUGS = [
  ["vsc7512", "bridge", "the host is left out of the broadcast group", /pgid\[63\]/, flip("switch.group63", 1 << 11)],
  ["vsc7512", "ports up", "the NPI port sends pause frames", /pause_cfg\[4\]/, flip("port4.pause", 1)],
  ["vsc7512", "VLAN-aware bridge", "a native VLAN is wrong", /port_vlan_cfg\[1\]/, flip("port1.nativeVlan", 2)],
  ["88e6352", "LAG", "the CPU port is in a trunk", /port5\.control1/, flip("port5.control1", 1 << 14)],
  ["88e6352", "ports down", "a PHY that is down is in loopback", /phy0\.control/, flipInPhy(1 << 14)],
] as const;

for (const [name, step, bug, fact, plant] of BUGS) {
  Deno.test(`the comparison with Linux fails if, on the ${name}, ${bug}`, async () => {
    const complaints = async (planted: boolean) => {
      const after = (bench, now) => now === step && (planted && plant(bench.drivers.get(0)), true);
      const verdict = compare(
        name,
        keptRecording(name),
        await recordInMemory(BOARDS[name], { after }),
        KNOWN_DIFFERENCES,
      );
      return problemsOf({ ...verdict, stale: [] }).filter((line) => fact.test(line));
    };
    assert.deepEqual(await complaints(false), []);
    assert.equal((await complaints(true)).length, 1);
  });
}

Deno.test("the comparison passes if Linux's random switch address happens to begin as udsa's does", async () => {
  const linux = keptRecording("88e6352");
  for (const { state } of linux.snapshots) state[0].tables["global2.switch_mac"][0].value = 0x02;
  const udsa = await recordInMemory(BOARDS["88e6352"]);
  assert.deepEqual(problemsOf(compare("88e6352", linux, udsa, KNOWN_DIFFERENCES)), []);
});

/** Values that are one bit, one port or one word away. */
function* neighbours(value) {
  if (typeof value === "number") { for (let bit = 0; bit < 32; bit++) yield (value ^ 1 << bit) >>> 0; }
  else if (typeof value === "boolean") yield !value;
  else if (typeof value === "string") yield `${value}0`;
  else if (Array.isArray(value)) {
    yield [...value, 3];
    for (const at of value.keys()) yield value.toSpliced(at, 1);
  } else if (value !== undefined) {
    for (const key in value) for (const other of neighbours(value[key]).take(2)) yield { ...value, [key]: other };
  }
}

const COMPARISONS = [
  ...Object.entries(BOARDS).map(([name, board]) => [name, KNOWN_DIFFERENCES, () => recordInMemory(board)] as const),
  ...PHY_BOARDS.map((board) => [board.name, LINKS, () => recordLinksInMemory(board)] as const),
];

for (const [name, known, record] of COMPARISONS) {
  Deno.test(`on the ${name}, no known difference would also excuse a neighbouring value`, async () => {
    const table = known.filter(({ boards }) => boards.test(name));
    const excused = new Set<string>();
    const seen = new Set<string>();
    for (const finding of findings(keptRecording(name), await record())) {
      if (seen.size === seen.add(formatDifference(finding)).size) continue;
      const rows = table.filter(({ fact }) => fact.test(finding.fact));
      for (const udsa of neighbours(finding.udsa)) {
        const numbers = typeof udsa === "number" && typeof finding.linux === "number";
        // A bit that comes to be as under Linux needs no excuse.
        if (numbers ? ((udsa ^ finding.udsa) & (udsa ^ finding.linux)) === 0 : isDeepStrictEqual(udsa, finding.linux)) {
          continue;
        }
        const other = { ...finding, udsa, bits: numbers ? udsa ^ finding.linux : finding.bits };
        const covered = cover(rows, other);
        if (covered.exact && !covered.rows.some(({ arbitrary }) => arbitrary)) excused.add(formatDifference(other));
      }
    }
    assert.ok(seen.size > 0);
    assert.deepEqual([...excused], []);
  });
}
