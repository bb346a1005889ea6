import assert from "node:assert/strict";
import { SimBoard } from "../../../../sim/board/board.ts";
import { BROADCAST, concat } from "../../../support/frames.ts";
import { bits, CPU, frame, Host, mac, switchOf } from "./host.ts";

const [A, B] = ["02:00:00:00:00:0a", "02:00:00:00:00:0b"];
const LLDP = "01:80:c2:00:00:0e";
const GENERATIONS = ["sja1105t", "sja1105q", "sja1110a"];
const EXACT = { mask_macaddr: 2 ** 48 - 1, mask_vlanid: 0xfff };

function onEach(name: string, test: (chip: string) => void, chips = GENERATIONS) {
  for (const chip of chips) Deno.test(`${chip}: ${name}`, () => test(chip));
}

onEach("addresses are learned, move, and age out", (chip) => {
  const host = Host.running(chip);
  assert.deepEqual(host.exits("p0", frame(B, A)), ["cpu", "p3", "p4"]);
  assert.deepEqual(host.exits("p3", frame(A, B)), ["p0"]);
  host.exits("p4", frame(B, A));
  assert.deepEqual(host.exits("p3", frame(A, B)), ["p4"]);
  host.time.now += 1001;
  assert.deepEqual(host.exits("p3", frame(A, B)), ["cpu", "p0", "p4"]);
});

Deno.test("the first generation finds an address only in the bin of its CRC-8", () => {
  const host = Host.running("sja1105t");
  // x⁸ modulo x⁸ + x⁵ + x³ + x² + x + 1 is 0x2f, and the key here is 1.
  const shared = Host.running("sja1105t", (tables) => tables.l2_lookup_params[0].shared_learn = 1);
  shared.exits("p0", frame(B, "00:00:00:00:00:01"));
  assert.equal(shared.tables.l2_lookup[0].index, 0x2f * 4);

  host.exits("p0", frame(B, A));
  const index = Number(host.tables.l2_lookup[0].index);
  const entry = { macaddr: mac(A), vlanid: 1, destports: bits(4) };
  host.command("l2_lookup", { valident: 0 }, { index });
  host.command("l2_lookup", {}, { ...entry, index: index ^ 4 });
  assert.equal(host.exits("p3", frame(A, B)).length, 3);
  host.command("l2_lookup", {}, { ...entry, index: index + 3 });
  assert.deepEqual(host.exits("p3", frame(A, B)), ["p4"]);
});

onEach("the CAM matches by mask, lowest index first, and can be searched", (chip) => {
  const host = Host.running(chip);
  const group = "01:00:5e:00:00:01";
  const multicast = mac("01:00:00:00:00:00");
  host.command("l2_lookup", {}, { index: 1023, macaddr: multicast, mask_macaddr: multicast, destports: bits(CPU) });
  host.command("l2_lookup", {}, { ...EXACT, index: 9, macaddr: mac(group), vlanid: 1, destports: bits(3) });
  assert.deepEqual(host.exits("p0", frame(group, A)), ["p3"]);
  assert.deepEqual(host.exits("p0", frame("01:00:5e:00:00:02", A)), ["cpu"]);
  assert.equal(host.exits("p0", frame(BROADCAST, A)).length, 3);
  const search = (text: string) =>
    host.command("l2_lookup", { rdwrset: 0, hostcmd: 1 }, { macaddr: mac(text), vlanid: 1 });
  assert.partialDeepStrictEqual(search(group), { valident: 1, lockeds: 1, index: 9 });
  assert.partialDeepStrictEqual(search(A), { valident: 1, lockeds: 0, destports: bits(0) });
  assert.equal(search(B).valident, 0);
}, GENERATIONS.slice(1));

onEach("VLANs limit ingress and egress, and set the tags", (chip) => {
  const host = Host.running(chip);
  assert.deepEqual(host.exits("p0", frame(BROADCAST, A, 7)), []);
  const vlan = { vlanid: 7, vmemb_port: bits(0), vlan_bc: bits(3, 4), tag_port: bits(4), type_entry: 3 };
  host.command("vlan_lookup", {}, vlan);
  assert.deepEqual(host.sim.inject("p0", frame(BROADCAST, A, 7)), [
    { port: "p3", frame: frame(BROADCAST, A) },
    { port: "p4", frame: frame(BROADCAST, A, 7) },
  ]);
  assert.deepEqual(host.exits("p4", frame(BROADCAST, A, 7)), []);
  assert.deepEqual(host.read(0x44e), [1]);
});

onEach("with another TPID, an 802.1Q header is payload", (chip) => {
  const host = Host.running(chip, ({ general_params: [general] }) => general.tpid = general.tpid2 = 0xdadb);
  const sent = frame(BROADCAST, A, 7);
  const [toCpu, toUser] = host.sim.inject("p0", sent);
  assert.deepEqual(toCpu.frame, concat(sent.subarray(0, 12), [0xda, 0xdb, 0, 1], sent.subarray(12)));
  assert.deepEqual(toUser.frame, sent);
});

onEach("the forwarding domains, port states and inhibit bits each stop a frame", (chip) => {
  const host = Host.running(chip, (tables) => tables.mac_config[4].egress = 0);
  assert.deepEqual(host.exits("p3", frame(BROADCAST, B)), ["cpu", "p0"]);
  host.command("l2_forwarding", { index: 0 }, { reach_port: bits(CPU), bc_domain: bits(CPU, 3), fl_domain: 0 });
  assert.deepEqual(host.exits("p0", frame(BROADCAST, A)), ["cpu"]);
  assert.deepEqual(host.exits("p0", frame(B, A)), []);
  host.write(host.chip.generation.inhibitAddress, bits(CPU));
  assert.deepEqual(host.exits("p0", frame(BROADCAST, A)), []);
});

onEach("policers limit length and rate, and the counters say so", (chip) => {
  const host = Host.running(chip, (tables) => Object.assign(tables.l2_policing[0], { smax: 2000, rate: 64 }));
  const passes = (length: number) => host.exits("p0", frame(B, A, undefined, length)).length > 0;
  assert.deepEqual([passes(1519), passes(1518), passes(1000)], [false, true, false]);
  host.time.now += 5;
  assert.ok(passes(1000));
  const counters = host.read(0x400, 16);
  assert.deepEqual([counters[4], counters[6], counters[8], counters[12]], [5053, 4, 1, 1]);
});

onEach("a mirrored port's frames also leave by the mirror port", (chip) => {
  const host = Host.running(chip, (tables) => {
    tables.general_params[0].mirr_port = 4;
    tables.mac_config[3].ing_mirr = 1;
  });
  host.exits("p0", frame(B, A));
  assert.deepEqual(host.exits("p3", frame(A, B)), ["p0", "p4"]);
  assert.deepEqual(host.exits("p0", frame(B, A)), ["p3"]);
});

onEach("a link-local frame passes a blocked port, marked, and a meta frame follows", (chip) => {
  const host = Host.running(chip, (tables) => tables.mac_config[3].ingress = 0);
  host.time.now = 1;
  assert.deepEqual(host.exits("p3", frame(BROADCAST, A)), []);
  const [trapped, meta] = host.sim.inject("p3", frame("01:80:c2:aa:bb:0e", A));
  assert.deepEqual(trapped, { port: "cpu", frame: frame("01:80:c2:03:01:0e", A, 1, 64) });
  assert.equal(meta.frame.subarray(0, 22).toHex(), "0180c200000e222222222222" + "0008" + "0001e848" + "aabb0301");
}, GENERATIONS.slice(0, 2));

onEach("a management route carries one frame from the host, and stamps it", (chip) => {
  const host = Host.running(chip, (tables) => tables.mac_config[3].egress = 0);
  const route = { index: 1, macaddr: mac(LLDP), destports: bits(3), enfport: 1, takets: 1 };
  const pending = () => host.command("l2_lookup", { mgmtroute: 1, rdwrset: 0, hostcmd: 2 }, { index: 1 }).enfport;
  host.command("l2_lookup", { mgmtroute: 1 }, route);
  assert.equal(pending(), 1);
  host.time.now = 2;
  assert.deepEqual(host.sim.inject("cpu", frame(LLDP, A, 1)), [{ port: "p3", frame: frame(LLDP, A) }]);
  assert.equal(pending(), 0);
  assert.deepEqual(host.exits("cpu", frame(LLDP, A, 1)), []);
  if (chip === "sja1105t") assert.deepEqual(host.read(0xc6), [250000 << 8 | 1]);
  else assert.deepEqual(host.read(0xcc, 2), [1, 250000]);
}, GENERATIONS.slice(0, 2));

/** An SJA1110 control frame that asks for a timestamp with id 9. */
function controlFrame(switchId: number, port: number) {
  const inner = frame(LLDP, A, 1, 64);
  const trailer = [9, 0, switchId << 4, bits(port) << 1];
  return concat(inner.subarray(0, 12), [0xda, 0xdc, 0xa8, 68], inner.subarray(12), trailer);
}

Deno.test("the SJA1110 wraps management frames in control headers and trailers", () => {
  const host = Host.running("sja1110a");
  host.time.now = 1;
  const [trapped] = host.sim.inject("p3", frame(LLDP, A));
  assert.equal(trapped.frame.subarray(12, 20).toHex(), "dadc3044" + "81000001");
  assert.equal(trapped.frame.subarray(80).toHex(), "000000000001e848" + "00000000" + "13");

  const [sent, stamp] = host.sim.inject("cpu", controlFrame(1, 4));
  assert.deepEqual(sent, { port: "p4", frame: frame(LLDP, A) });
  assert.equal(stamp.frame.subarray(12, 26).toHex(), "dadc4001" + "0940" + "000000000001e848");
  assert.deepEqual(host.exits("p0", controlFrame(1, 4)), ["cpu"], "a user port's control header is not obeyed");
});

onEach("a cascade passes on what the far switch trapped, unchanged", (chip) => {
  const near = switchOf(chip, 0, [
    { role: "cpu", index: CPU, conduit: "cpu" },
    { role: "link", index: 3, peer: { switch: 1, port: CPU } },
  ]);
  const far = switchOf(chip, 1, [
    { role: "link", index: CPU, peer: { switch: 0, port: 3 } },
    { role: "user", index: 4, label: "p4" },
  ]);
  const sim = new SimBoard({ trees: [{ index: 0, switches: [near, far] }] }, { now: () => 0 });
  new Host(sim, far).start();
  const host = new Host(sim, near).start((tables) => {
    Object.assign(tables.general_params[0], { switchid: 0, casc_port: chip === "sja1110a" ? bits(3) : 3 });
    tables.mac_config[3].drpuntag = 1;
  });
  assert.deepEqual(sim.inject("p4", frame(LLDP, A)), Host.running(chip).sim.inject("p4", frame(LLDP, A)));
  if (chip === "sja1110a") assert.deepEqual(host.exits("cpu", controlFrame(1, 4)), ["cpu", "p4"]);
});

onEach("the PTP clock can be set, stepped and tuned", (chip) => {
  const host = Host.running(chip);
  const base = host.chip.generation.ptpAddress;
  host.write(base + 6, 0xffffffff, 1);
  host.time.now += 1;
  assert.deepEqual(host.read(base + 6, 2), [124999, 2]);
  host.write(base + 5, 0x80000001);
  host.write(base + 6, -124999, -1);
  host.write(base + 8, 0x40000000);
  host.time.now += 2;
  assert.deepEqual(host.read(base + 6, 2), [125000, 2]);
});

Deno.test("an SJA1110's own PHYs answer on its buses, and a 100BASE-T1 PHY can be powered down", () => {
  const host = Host.on("sja1110b", [{ role: "user", index: 6, label: "t1", phyMode: "internal" }]);
  const access = (device: number, register: number, value?: number) => {
    host.write(0x1c1100 | device, register);
    return value === undefined ? host.read(0x1c1140 | device)[0] : host.write(0x1c1140 | device, value);
  };
  assert.deepEqual(host.read(0x1c2402, 2), [0x001b, 0xb020]);
  assert.deepEqual([access(1, 3), access(1, 1)], [0xb010, 4]);
  access(1, 0, 0x2800);
  assert.equal(access(1, 1), 0);
  assert.deepEqual(host.read(0x1c1322), [0xffff], "the B has no sixth PHY");
});

Deno.test("an SGMII port passes frames only once its PCS is set up", () => {
  const host = Host.on("sja1105s", [
    { role: "cpu", index: CPU, conduit: "cpu" },
    { role: "user", index: 4, label: "p4", phyMode: "sgmii", inBand: true },
  ]).start((tables) => tables.xmii_params[0]["xmii_mode[4]"] = 3);
  assert.deepEqual(host.exits("p4", frame(B, A)), []);
  host.write(0x1f80e1, 0x10);
  host.write(0x1f8001, 0x4);
  assert.deepEqual(host.read(0x1f8002), [0x1b]);
  assert.deepEqual(host.exits("p4", frame(B, A)), ["cpu"]);
});

const toP3 = (emitted: { port: string }[]) => emitted.filter(({ port }) => port === "p3").length;

onEach("a credit-based shaper gives a queue its share of the link", (chip) => {
  const host = Host.running(chip);
  const index = chip === "sja1110a" ? 16 : 0;
  host.command("cbs", { index }, { type: 1, port: 3, prio: 0, idle_slope: 1, send_slope: 124 });
  // With its overhead, each takes a millisecond at 8 Mbit/s.
  assert.equal(toP3(Array.from({ length: 10 }, () => host.sim.inject("p0", frame(B, A, undefined, 976))).flat()), 1);
  host.time.now += 4.5;
  assert.equal(toP3(host.sim.advance()), 4);
});

onEach("a schedule closes gates once it has been started", (chip) => {
  const host = Host.running(chip, (tables) => {
    tables.schedule = [1, 0].map((resmedia) => ({ delta: 5000, destports: bits(3), resmedia_en: 1, resmedia }));
    tables.schedule_entry_points = [{ delta: 1 }];
    tables.schedule_params = [{ "subscheind[0]": 1 }];
    tables.schedule_entry_points_params = [{ clksrc: 3 }];
  });
  host.time.now = 0.5;
  assert.equal(toP3(host.sim.inject("p0", frame(B, A))), 1);
  host.write(host.chip.generation.ptpAddress + 5, 0xc0000000);
  assert.equal(toP3(host.sim.inject("p0", frame(B, A))), 0);
  host.time.now = 1.01;
  assert.equal(toP3(host.sim.advance()), 1);
  assert.deepEqual(host.complaints, []);
}, ["sja1105t", "sja1105q"]);
