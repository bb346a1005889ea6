import assert from "node:assert/strict";
import type { DatapathPort } from "../../../netdev/engine.ts";
import { planFloods } from "../../../netdev/flood/plan.ts";
import { findTagger } from "../../../taggers/registry.ts";

const BRIDGE = 100;

type Port = Partial<DatapathPort> & { tagged?: number[]; untagged?: number[] };

/** Each port's plan, as "leads/follows". The bridge filters if any port has VLANs. */
function plan(ports: Port[], tagger = "edsa") {
  const vlanFiltering = ports.some((port) => port.tagged || port.untagged);
  return planFloods({
    tagger: findTagger(tagger)!,
    view: {
      lastSwitch: 0,
      switches: [{ index: 0, portCount: 7 }],
      ports: ports.map(({ tagged = [], untagged = [] }, port) => ({
        ...{ switch: 0, port, cpuSwitch: 0, cpuPort: 6, bridge: 1, forwarding: true, lag: 0 },
        ...{ vlanFiltering, pvid: untagged[0] ?? 0, vlans: [...tagged, ...untagged].sort(), untagged },
      })),
    },
    conduits: [5, 0],
    ports: ports.map((port, slot) => ({
      ...{ conduit: 0, open: true, mtu: 1500, bridgeIfindex: BRIDGE, memberIfindex: 10 + slot, floods: true },
      ...port,
    })),
    floodOnce: [{ ifindex: BRIDGE, foreign: [] }],
  }).map(({ leads, follows }) => `${leads}/${follows}`);
}

Deno.test("one flooding port leads, and one that does not flood is left out", () => {
  assert.deepEqual(plan([{ floods: false }, {}, {}, { bridgeIfindex: 0 }]), ["/", "0/", "/0", "/"]);
});

Deno.test("a port that cannot reach the chip does not lead", () => {
  assert.deepEqual(plan([{ open: false }, { conduit: 1 }, {}]), ["/0", "/0", "0/"]);
});

Deno.test("all ports of a bond lead together, and a bond alone gains nothing", () => {
  const bond = { memberIfindex: 50 };
  assert.deepEqual(plan([bond, {}, bond]), ["0/", "/0", "0/"]);
  assert.deepEqual(plan([bond, bond]), ["/", "/"]);
});

Deno.test("each VLAN has its own leader, a tagged port if there is one", () => {
  const ports = [{ untagged: [2] }, { untagged: [3] }, { untagged: [3], tagged: [2] }, { tagged: [4] }];
  assert.deepEqual(plan(ports), ["/2", "3/", "2/3", "/"]);
});

Deno.test("a VLAN goes port by port if one of its untagged copies could be of another", () => {
  assert.deepEqual(plan([{ untagged: [2, 3], tagged: [4] }, { tagged: [2, 3, 4] }]), ["4/", "/4"]);
});

Deno.test("a tagger that cannot flood sends a copy for each port", () => {
  assert.deepEqual(plan([{}, {}], "trailer"), ["/", "/"]);
});
