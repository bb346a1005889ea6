import assert from "node:assert/strict";
import { boardOf } from "./boards.ts";
import { GUEST_BOARD, GuestUdsa } from "./rig/daemon.ts";
import { Rig } from "./rig/rig.ts";
import { assertNoFaults, guestTest } from "./rig/test.ts";
import { EXCEPTIONS, waitsForUdsa } from "./selftests/exceptions.ts";
import { LOOPS, NEWER_TOOLS, runSelftest } from "./selftests/run.ts";

/**
 * Both drivers run everything on the first chip, and tc_actions on all. For the rest the others get udsa alone, and not
 * the half-hour bridge_mdb.
 */
const CHIPS = ["88e6352", "sja1105q", "vsc7512", "ksz9477", "mt7531", "qca8337"];

/** The chips on which udsa runs everything once on each engine. On the others it chooses its engine. */
const ON_BOTH_ENGINES = ["ksz9477", "mt7531", "qca8337"];

/** Who drives a chip in its runs, and with which engine. */
function runsOn(chip: string) {
  const engines = ON_BOTH_ENGINES.includes(chip) ? ["bpf", "packet"] : [undefined];
  return [
    { driver: "linux", engine: undefined } as const,
    ...engines.map((engine) => ({ driver: "udsa", engine } as const)),
  ];
}

/** How many cases each reports, so that a run which ends early does not pass. */
const CASE_COUNTS = {
  bridge_vlan_unaware: 5,
  bridge_vlan_aware: 11,
  bridge_locked_port: 8,
  bridge_mdb: NEWER_TOOLS ? 27 : 1,
  local_termination: 140,
  no_forwarding: 336,
  tc_actions: 8,
};

/** tc_actions repeats its cases with `skip_sw`, and adds one, where the interfaces offer tc offload. udsa's do not. */
const OFFLOADED_TC_CASES = 9;

for (const chip of CHIPS) {
  for (const [selftest, ownCount] of Object.entries(CASE_COUNTS)) {
    for (const { driver, engine } of runsOn(chip)) {
      const isTc = selftest === "tc_actions";
      if (chip !== CHIPS[0] && !isTc && (driver === "linux" || selftest === "bridge_mdb")) continue;
      const count = ownCount + (isTc && driver === "linux" ? OFFLOADED_TC_CASES : 0);
      const runner = engine ? `${driver}'s ${engine} engine` : driver;
      guestTest(`selftest ${selftest}, ${runner} on the ${chip}`, { quick: false }, async (context) => {
        await using rig = await Rig.start({
          board: { toml: boardOf(chip) },
          linuxDriver: driver === "linux",
          loops: LOOPS,
        });
        const udsa = driver === "udsa"
          ? await GuestUdsa.install(rig, ["--engine", engine ?? "auto", GUEST_BOARD])
          : undefined;
        await udsa?.start();
        const waitForUdsa = driver === "udsa" && waitsForUdsa(selftest, chip);
        const { cases, log } = await runSelftest(rig, selftest, `${chip}-${selftest}-${engine ?? driver}`, {
          waitForUdsa,
        });
        if (udsa) await Deno.writeTextFile(log, `\nThe daemon's log:\n${await udsa.log()}`, { append: true });

        let unexplained = cases.filter(({ outcome }) => outcome !== "OK");
        const passed = `${cases.length - unexplained.length} of ${cases.length} cases`;
        console.log(`${passed} passed; the output is in ${log}`);
        const stale = [];
        for (const row of EXCEPTIONS) {
          if (row.selftest !== selftest || !row.chips.test(chip) || !row.drivers.includes(driver)) continue;
          if (row.tools === (NEWER_TOOLS ? "debian" : "newer")) continue;
          const excused = unexplained.filter(({ name, outcome }) => row.cases.test(name) && outcome === row.outcome);
          unexplained = unexplained.filter((each) => !excused.includes(each));
          if (excused.length === 0) stale.push(row.reason);
          else await context.step({ name: `${excused.length} ${row.outcome}: ${row.reason}`, ignore: true, fn() {} });
        }
        assert.deepEqual({ unexplained, stale, count: cases.length }, { unexplained: [], stale: [], count });
        await udsa?.status();
        await assertNoFaults(rig);
        return waitForUdsa ? `${passed}, waiting for udsa before each frame` : passed;
      });
    }
  }
}
