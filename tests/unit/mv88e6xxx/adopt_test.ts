import assert from "node:assert/strict";
import * as fc from "fast-check";
import { UdsaError } from "../../../core/errors.ts";
import { Bench, chain, fourPorts, type PortSetup, type Setup } from "./bench.ts";

const ALICE = "02:00:00:00:0a:01";
const BOARDS = {
  "an 88e6352": fourPorts("88e6352"),
  "an 88e6390": fourPorts("88e6390"),
  "an 88e6185": fourPorts("88e6185"),
  "three chips": chain("88e6341"),
};

/** Registers that only carry the last operation's arguments, or count. */
const TRANSIENT = /atu|vtu|stats|smi|pvt|trunk|scratch|switch_mac|monitor_mgmt|discard|filtered|^global1\.status/;

/** What was configured, and nothing that was learned or counted. */
function stateOf({ sim }: Bench) {
  return sim.dump().chips.map(({ registers, tables }) => ({
    registers: Object.entries(registers).flatMap(([block, values]) =>
      Object.entries(values).map(([name, value]) => `${block}.${name}=${value}`).filter((line) => !TRANSIENT.test(line))
    ),
    tables: { ...tables, counters: undefined, drops: undefined, atu: tables.atu.filter((entry) => entry.static) },
  }));
}

const trunk: PortSetup = { bridge: 1, tagged: [10, 20] };
const RICH: Setup = {
  filtering: [1],
  ageingMs: 60_000,
  ports: {
    a: { ...trunk, access: 30, mtu: 1600 },
    b: { ...trunk, floodBroadcast: false },
    c: { bridge: 2 },
    d: { bridge: 2 },
    e: trunk,
    f: { down: true },
  },
  addresses: [["b", ALICE, 10], ["d", "01:00:5e:00:01:01"]],
};
const OTHER: Setup = {
  filtering: [1],
  instances: { 20: 3 },
  ports: {
    a: { ...trunk, access: 40 },
    b: { ...trunk, bond: 1 },
    c: { ...trunk, bond: 1 },
    d: { down: true },
    f: { ...trunk, locked: true },
  },
  addresses: [["b", ALICE, 20]],
};

for (const [name, board] of Object.entries(BOARDS)) {
  Deno.test(`${name}: a new daemon takes over without a reset, and no frame takes another way meanwhile`, async () => {
    for (const setup of [RICH, OTHER]) {
      const bench = await Bench.start(board, setup);
      const ways = () => bench.labels.flatMap((port) => [undefined, 10, 20].map((vid) => bench.send(port, { vid })));
      const [state, before, resets] = [stateOf(bench), ways(), bench.resets];
      if (setup === RICH) assert.ok(before.some((exits) => exits.includes(" ")));
      bench.kill();
      bench.afterWrite = () => assert.deepEqual(ways(), before);
      await bench.apply(setup);
      assert.equal(bench.resets, resets);
      assert.deepEqual(stateOf(bench), state);
      bench.assertNoReports();
    }
  });

  Deno.test(`${name}: whichever access of a change fails, the chip is taken over and ends as if none had`, async () => {
    const bench = await Bench.start(board, RICH);
    const rich = stateOf(bench);
    bench.accesses = 0;
    await bench.apply(OTHER);
    const [other, accesses, resets] = [stateOf(bench), bench.accesses, bench.resets];
    const stride = board.trees[0].switches.length > 1 ? 7 : 1;
    for (const [from, to] of [[RICH, OTHER], [OTHER, RICH]]) {
      for (let after = 0; after < accesses; after += stride) {
        await bench.apply(from);
        bench.sim.fault({ kind: "bus-error", after });
        await bench.apply(to).catch((error) => assert.ok(error instanceof UdsaError, error));
        bench.sim.fault({ kind: "clear" });
        // Every other time the daemon dies, and every third time the user takes the change back.
        if (after % 2 === 0) bench.kill();
        else bench.reconciler!.doubt();
        const final = after % 3 === 0 ? from : to;
        await bench.apply(final);
        assert.deepEqual(stateOf(bench), final === RICH ? rich : other, `after ${after} accesses`);
      }
    }
    assert.equal(bench.resets, resets);
    bench.assertNoReports();
  });

  Deno.test(`${name}: the chip's state depends on the last configuration alone`, async () => {
    const port = fc.record({
      down: fc.boolean(),
      bridge: fc.constantFrom(0, 1, 1),
      bond: fc.constantFrom(0, 0, 1),
      access: fc.constantFrom(0, 10, 20),
      tagged: fc.subarray([30, 40]),
      mtu: fc.constantFrom(1500, 1600),
      stp: fc.constantFrom("blocking", "learning", "forwarding"),
      learning: fc.boolean(),
      floodUnicast: fc.boolean(),
      floodBroadcast: fc.boolean(),
    }, { requiredKeys: ["bridge"] });
    const setup = fc.record({ filtering: fc.subarray([1]), ports: fc.record({ a: port, b: port, c: port, e: port }) });
    const bench = await Bench.start(board);
    const matchesFreshStart = fc.asyncProperty(setup, async (next) => {
      await bench.apply(next);
      assert.deepEqual(stateOf(bench), stateOf(await Bench.start(board, next)));
    });
    await fc.assert(matchesFreshStart, { seed: 6352, numRuns: 25, endOnFailure: true });
    bench.assertNoReports();
  });
}

Deno.test("only a finished set-up for the same board and tagger is taken over", async () => {
  for (const chip of ["88e6352", "88e6185"]) {
    const bench = new Bench(fourPorts(chip));
    const [sw] = bench.tree.switches;
    assert.equal(bench.open().adopt!("dsa"), undefined);
    await bench.apply({});
    assert.ok(bench.open().adopt!("dsa"));
    assert.equal(bench.open().adopt!("edsa"), undefined);
    assert.equal(bench.open({ ...sw, ports: sw.ports.slice(1) }).adopt!("dsa"), undefined);

    bench.driver.reset("dsa");
    bench.accesses = 0;
    bench.driver.reset("dsa");
    for (const after of [1, 50, bench.accesses - 1]) {
      bench.driver.reset("dsa");
      bench.sim.fault({ kind: "bus-error", after });
      assert.throws(() => bench.driver.reset("dsa"), UdsaError);
      bench.sim.fault({ kind: "clear" });
      assert.equal(bench.open().adopt!("dsa"), undefined, `${chip}, after ${after} accesses`);
    }
  }
});

Deno.test("a chip that was reset behind the driver's back is noticed and set up again", async () => {
  for (const chip of ["88e6352", "88e6185", "88e6390"]) {
    const bench = await Bench.start(fourPorts(chip), RICH);
    const state = stateOf(bench);
    assert.equal(bench.driver.intact!(), true);
    bench.sim.fault({ kind: "reset" });
    assert.equal(bench.driver.intact!(), false);
    bench.reconciler!.doubt();
    await bench.apply(RICH);
    assert.deepEqual(stateOf(bench), state);
  }
});
