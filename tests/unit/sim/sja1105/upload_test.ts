import assert from "node:assert/strict";
import * as fc from "fast-check";
import { CHIPS } from "../../../../sim/sja1105/chips.ts";
import type { Tables } from "../../../../sim/sja1105/tables.ts";
import { BROADCAST } from "../../../support/frames.ts";
import { chipNamed, CONFIGURED, frame, Host, sealed, unsealed, workingTables } from "./host.ts";

const A = "02:00:00:00:00:0a";
const Q = chipNamed("sja1105q");
const SAMPLES = Deno.env.get("UDSA_SAMPLES");
const good = () => sealed(unsealed(Q, workingTables(Q)));

Deno.test("every chip identifies itself, passes nothing until configured, and nothing after a reset", () => {
  for (const chip of CHIPS) {
    const host = Host.on(chip.name);
    assert.deepEqual(host.read(0, 2), [chip.deviceId, 0]);
    assert.equal(host.read(chip.generation.productAddress)[0] >> 4, chip.partNumber);
    assert.deepEqual(host.exits("p0", frame(BROADCAST, A)), []);
    assert.deepEqual(host.start().exits("p0", frame(BROADCAST, A)), ["cpu", "p3", "p4"]);
    host.write(chip.generation.resetAddress, [0x8, 0x4, 0x100000][chip.generation.number - 1]);
    assert.deepEqual(host.read(1), [0]);
    assert.deepEqual(host.exits("p0", frame(BROADCAST, A)), []);
    assert.deepEqual(host.complaints, []);
  }
});

Deno.test({
  name: `NXP's own configurations are accepted${SAMPLES ? "" : " (skipped: UDSA_SAMPLES is not set)"}`,
  ignore: !SAMPLES,
  fn() {
    const files = [...Deno.readDirSync(`${SAMPLES}/sja1105`)];
    assert.ok(files.length > 0);
    for (const { name } of files) {
      const words = [...new Uint32Array(Deno.readFileSync(`${SAMPLES}/sja1105/${name}`).buffer)];
      const host = Host.on("sja1105q");
      assert.equal(host.upload(words), CONFIGURED, name);
      assert.deepEqual(host.complaints, []);
      assert.deepEqual(host.tables.mac_config.map((mac) => mac["top[7]"]), [511, 511, 511, 511, 511]);
      assert.equal(Host.on("sja1105p").upload(words), 1 << 29);
    }
  },
});

Deno.test("a wrong CRC sets the flag for its kind, and the report names the table", () => {
  const local = unsealed(Q, workingTables(Q));
  local[5] ^= 1;
  const host = Host.on("sja1105q");
  assert.equal(host.upload(sealed(local)), 1 << 30);
  assert.deepEqual(host.complaints, ["violation: configuration refused: the CRC of l2_policing is wrong"]);
  assert.equal(host.upload([...good().slice(0, -1), 0]), 1 << 28);
  assert.equal(host.upload(good()), CONFIGURED);
});

Deno.test("no single flipped bit gets through", async () => {
  const words = good();
  await fc.assert(
    fc.property(fc.nat(words.length - 1), fc.nat(31), (index, bit) => {
      assert.notEqual(Host.on("sja1105q").upload(words.with(index, (words[index] ^ 1 << bit) >>> 0)), CONFIGURED);
    }),
    { seed: 1105, numRuns: 100 },
  );
});

Deno.test("a configuration that is incomplete or asks for too much is refused", () => {
  const cases: [string, (tables: Tables) => unknown, RegExp][] = [
    ["sja1105q", (tables) => tables.vlan_lookup = [], /vlan_lookup is missing/],
    ["sja1105t", (tables) => tables.mac_config.pop(), /mac_config has 4 of its 5/],
    ["sja1110a", (tables) => tables.general_params.push({}), /general_params has more than 1/],
    ["sja1105q", (tables) => tables.l2_forwarding_params[0]["part_spc[1]"] = 30, /930 blocks of 929/],
    ["sja1105q", (tables) => tables.schedule = [{}], /schedule_entry_points is missing/],
    ["sja1105p", (tables) => tables.schedule = [{}], /no table schedule/],
  ];
  for (const [name, change, message] of cases) {
    const host = Host.on(name);
    const tables = workingTables(host.chip);
    change(tables);
    assert.equal(host.upload(sealed(unsealed(host.chip, tables))), 0);
    assert.match(host.complaints.join(), message);
  }
});

Deno.test("what a chip would not take, and what the model lacks, is reported", () => {
  const cases: [(host: Host) => unknown, RegExp][] = [
    [(host) => host.upload(good()), /^violation: configuration written without a reset/],
    [(host) => host.read(0x7777), /^unimplemented: read of register 0x7777/],
    [(host) => host.write(0, 1), /^violation: write to device_id/],
    [(host) => host.transfer([2 << 25, 0]), /^violation: an SPI read is not as long/],
    [(host) => host.command("l2_forwarding", { rdwrset: 0 }), /^violation: l2_forwarding: read of a table/],
    [(host) => host.command("l2_forwarding", { index: 13 }), /^violation: l2_forwarding: index beyond/],
    [(host) => host.command("l2_lookup", { hostcmd: 2 }), /^violation: l2_lookup: hostcmd/],
    [(host) => host.command("general_params", {}), /^unimplemented: general_params: changing/],
    [(host) => [0, 1].forEach(() => host.write(0x2d, 0, 0, 0, 0xc0000000)), /^violation: vlan_lookup: write while/],
  ];
  for (const [misuse, message] of cases) {
    const host = Host.running("sja1105q");
    misuse(host);
    assert.match(host.complaints[0], message);
  }
});

Deno.test("a speed that was uploaded cannot change, and a port without its clock is stopped", () => {
  const fixed = Host.running("sja1105t", (tables) => tables.mac_config[0].speed = 2);
  assert.match(fixed.complaints[0], /speed cannot change/);
  assert.deepEqual(fixed.tables.stopped_ports, [{ port: 0, reason: "its clocks are not set up" }]);
  assert.deepEqual(fixed.exits("p3", frame(BROADCAST, A)), ["cpu", "p4"]);
});

Deno.test("any SPI message and any frame leave the model standing", async () => {
  for (const name of ["sja1105t", "sja1105s", "sja1110a"]) {
    const host = Host.running(name);
    const word = fc.nat(0xffffffff);
    const bytes = fc.uint8Array({ minLength: 48, maxLength: 80 });
    await fc.assert(
      fc.property(fc.nat(0xd0), fc.array(word, { maxLength: 16 }), bytes, (address, words, rest) => {
        host.write(address, ...words);
        host.read(address, 8);
        for (const type of [[0x81, 0], [0xda, 0xdc]]) {
          const wire = Uint8Array.of(...frame("01:80:c2:00:00:00", A).subarray(0, 12), ...type, ...rest);
          for (const port of ["cpu", "p0"]) assert.ok(host.sim.inject(port, wire).length <= 5);
        }
      }),
      { seed: 1110, numRuns: 300 },
    );
  }
});
