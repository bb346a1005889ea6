import assert from "node:assert/strict";
import { activeMember, aggregation, bondSpeed } from "../../../netdev/bpf/speed/bond_choices.ts";

/** Members 1, 2 and so on. A number is a full-duplex link on which a partner answers. */
function bond(members, settings = {}) {
  const member = (given, index) => {
    const { speed, fullDuplex = true, ...rest } = typeof given === "number" ? { speed: given } : given;
    const up = speed > 0;
    const mode = up ? { speed, fullDuplex } : undefined;
    return { ifindex: index + 1, ours: true, mode, usable: up, sending: up, partnered: up, priority: 0, ...rest };
  };
  return { ifindex: 9, broadcasts: false, members: members.map(member), ...settings };
}

Deno.test("an 802.3ad bond uses the ports of one speed, chosen by its ad_select", () => {
  const standby = (selection, members, before?) => aggregation(bond(members, { selection }), before).standby;
  assert.deepEqual(standby("bandwidth", [100, 100, 1000]), [1, 2]);
  assert.deepEqual(standby("count", [100, 100, 1000]), [3]);
  assert.deepEqual(standby("stable", [100, 100, 1000]), [1, 2]);
  assert.deepEqual(standby("stable", [100, 100, 1000], { speed: 100, standby: [] }), [3]);
  assert.deepEqual(standby("bandwidth", [1000, 1000]), []);
  assert.deepEqual(standby("count", [10, { speed: 100, fullDuplex: false }, { speed: 100, fullDuplex: false }]), [
    2,
    3,
  ]);
  assert.deepEqual(standby(undefined, [100, 1000]), []);
});

Deno.test("a port leaves standby when the faster ones lose their link or their partner", () => {
  const before = { speed: 1000, standby: [1] };
  const waiting = { speed: 100, usable: false, partnered: false };
  const after = (fast) => aggregation(bond([waiting, fast], { selection: "stable" }), before).standby;
  assert.deepEqual([after(1000), after(0), after({ speed: 1000, partnered: false })], [[1], [], []]);
});

Deno.test("a primary that returns takes over only if it is faster", () => {
  const state = (members, active, primary = 1) => bond(members, { prefersFaster: { active, primary } });
  assert.equal(activeMember(state([0, 100], 2), state([1000, 100], 2)), 1);
  assert.equal(activeMember(state([0, 100], 2), state([100, 100], 2)), undefined);
  assert.equal(activeMember(state([0, 1000], 2), state([100, 1000], 1)), 2, "the kernel took it for 10 Gbit/s");
  assert.equal(activeMember(state([1000, 100], 2), state([1000, 100], 2)), undefined, "the user chose");
  const favoured = (speed) => [{ speed, priority: 5 }, 100];
  assert.equal(activeMember(state(favoured(0), 2, 0), state(favoured(1000), 2, 0)), 1);
});

Deno.test("a bond's speed is that of the members that it sends on", () => {
  const members = [100, 1000, { speed: 10, sending: false }];
  const speeds = [bond(members), bond(members, { broadcasts: true }), bond([0])].map(bondSpeed);
  assert.deepEqual(speeds, [1100, 100, undefined]);
});
