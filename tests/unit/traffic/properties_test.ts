import assert from "node:assert/strict";
import * as fc from "fast-check";
import { UdsaError } from "../../../core/errors.ts";
import {
  ACCEPT,
  bridged,
  CONTINUE,
  DROP,
  exits,
  flower,
  frame,
  ipFrame,
  mac,
  matchall,
  mirror,
  reach,
  redirect,
  restart,
  silenced,
  STATION,
  tc,
  to,
  TRAP,
} from "./support.ts";

/** `UDSA_RUNS=500 UDSA_SEED=7` searches further. */
const RUNS = Number(Deno.env.get("UDSA_RUNS") ?? 3);
const SEED = Number(Deno.env.get("UDSA_SEED") ?? 1);
/** Writing one row of a TCAM takes more accesses than this, and only the last changes anything. */
const OCELOT_STRIDE = 29;
const MEMBERS = ["a", "b", "c"];
const FILTERED = ["a", "b"];
const OTHER = "02:bb:00:00:00:02";
const IP = { etherType: 0x800, destinationIp: { value: 0x0a000007, mask: 2 ** 32 - 1 } };

/** Each with the fields that flower would find in it. */
const PROBES = [STATION, OTHER].flatMap((address) => [
  { bytes: frame({ to: address }), destination: mac(address), etherType: 0x88b5 },
  { bytes: ipFrame({ to: address, host: 7 }), destination: mac(address), ...IP },
]);

/** What the kernel would do with a frame: the ports that get a copy, and whether it goes on to the bridge. */
function runFilters(bench, filters, probe) {
  const copies = [];
  for (const { meaning: { match, steps } } of filters) {
    if (Object.keys(match).some((key) => JSON.stringify(match[key]) !== JSON.stringify(probe[key]))) continue;
    for (const { kind, ifindex } of steps) {
      if (ifindex) copies.push(bench.host.links.get(ifindex).name);
      if (kind !== "mirror" && kind !== "continue") return { copies, bridged: kind === "accept" };
    }
  }
  return { copies, bridged: true };
}

function expected(bench, lists, label, probe, members = MEMBERS) {
  const { copies, bridged } = runFilters(bench, lists[label], probe);
  return [...new Set([...copies, ...bridged ? members.filter((other) => other !== label) : []])].sort();
}

function filterLists(bench, matches) {
  const target = fc.constantFrom("d", "d", "c");
  const steps = fc.oneof(
    fc.constantFrom([DROP], [DROP], [TRAP], [ACCEPT]),
    target.map((label) => [redirect(bench, label)]),
    target.map((label) => [mirror(bench, label), ACCEPT]),
  );
  const rules = fc.array(fc.tuple(fc.constantFrom(...matches), steps), { maxLength: matches.length > 1 ? 3 : 1 });
  const list = fc.tuple(fc.option(target, { freq: 2 }), rules).map(([copied, rules]) => [
    ...copied ? [matchall(mirror(bench, copied), CONTINUE)] : [],
    ...rules.map(([match, steps]) => flower(match, ...steps)),
  ]);
  return fc.record({ a: list, b: list });
}

function assertSettled(bench, lists) {
  const held = MEMBERS.filter((label) => bench.features(label)[0].where === "hardware");
  for (const label of FILTERED) {
    // A member that has fallen back is a foreign port, for whose sake some chips leave flooding to the host.
    const hostFloods = bench.features(label).some(({ feature }) => feature === "unknown-unicast");
    for (const probe of PROBES) {
      const wanted = held.includes(label) ? expected(bench, lists, label, probe, hostFloods ? [] : held) : [];
      if (hostFloods && held.includes(label)) {
        const toHost = exits(bench, label, probe.bytes).some((port) => !bench.labels.includes(port));
        assert.equal(toHost, runFilters(bench, lists[label], probe).bridged, "the host gets what the filters pass");
      }
      assert.deepEqual([...new Set(reach(bench, label, probe.bytes))], wanted);
      const copies = held.includes(label) && runFilters(bench, lists[label], probe).copies.length > 0;
      if (copies) assert.deepEqual(silenced(bench, label), ["ingress"]);
    }
  }
}

/** Whether frames reach only ports that one of these sets of filters lets them. */
function within(bench, ...allowed) {
  return FILTERED.every((label) =>
    PROBES.every((probe) => {
      const ports = allowed.flatMap((lists) => expected(bench, lists, label, probe));
      return reach(bench, label, probe.bytes).every((port) => ports.includes(port));
    })
  );
}

const BY_ADDRESS = [to(STATION), to(OTHER)];
const CHIPS = {
  "88e6352": [{}],
  "sja1105t": BY_ADDRESS,
  "sja1105q": BY_ADDRESS,
  "vsc7512": [...BY_ADDRESS, IP, { etherType: 0x88b5 }, {}],
  "vsc9959 with ocelot-8021q": [to(STATION), IP, { etherType: 0x88b5 }, {}],
};

for (const [name, matches] of Object.entries(CHIPS)) {
  const [chip, tagger] = name.split(" with ");
  Deno.test(`a ${name} does what the kernel would or nothing, through changes, crashes and resets`, async () => {
    const lists = filterLists(await bridged(chip, { tagger }), matches);
    const step = fc.record({
      first: lists,
      /** What the filters become while no daemon runs. */
      later: fc.option(lists, { freq: 2 }),
      crashAfter: fc.option(fc.oneof(fc.nat(30), fc.nat(400)), { freq: 3 }),
      reset: fc.constantFrom(false, false, false, true),
    });
    const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 6 }), async (steps) => {
      const bench = await bridged(chip, { tagger });
      const commands = (lists) => FILTERED.map((label) => tc(label, ...lists[label]));
      let now = { a: [], b: [] };
      for (const { first, later, crashAfter, reset } of steps) {
        const allowed = [now, first];
        let watching = true;
        let writes = 0;
        bench.afterWrite = () => {
          if (chip.startsWith("vsc") && writes++ % OCELOT_STRIDE !== 0) return;
          if (watching) assert.ok(within(bench, ...allowed), "a frame got past both the old and the new filters");
          // A chip may leave a reset forwarding, until the driver has closed its ports.
          else watching = FILTERED.every((label) => bench.reach(label).length === 0);
        };
        if (reset) {
          watching = false;
          bench.sim.fault({ kind: "reset" });
          bench.reconciler.doubt();
        }
        if (crashAfter !== null) bench.sim.fault({ kind: "bus-error", after: crashAfter });
        await bench.apply(...commands(now = first)).catch((error) => {
          if (crashAfter === null || !(error instanceof UdsaError)) throw error;
        });
        if (crashAfter !== null) {
          bench.sim.fault({ kind: "clear" });
          allowed.push(now = later ?? first);
          bench.host.run(...commands(now));
          await restart(bench);
        }
        bench.afterWrite = undefined;
        assertSettled(bench, now);
      }
    });
    await fc.assert(property, { numRuns: RUNS, seed: SEED, endOnFailure: true });
  });
}
