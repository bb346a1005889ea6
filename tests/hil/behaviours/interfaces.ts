/**
 * The ports as interfaces among others.
 *
 * @module
 */
import assert from "node:assert/strict";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import type { Behaviour } from "../bench.ts";
import { PATIENCE_MS } from "../wires.ts";

const HOST = "192.0.2.1";

/** The behaviours of the interfaces themselves. */
export const INTERFACES: readonly Behaviour[] = [{
  name: "an unplugged port has no carrier, whatever else is set up",
  once: true,
  async run(bench) {
    const { a, b, host } = bench;
    await bench.plug(a, false);
    // On a rig, the machine's other interfaces are none of the suite's business.
    await bench.configure(`for path in /sys/class/net/udsa*; do [ ! -e $path ] || ip link set dev \${path##*/} up; done
      ${[...host.conduits, ...bench.ports].map((name) => `ip link set dev ${name} up`).join("\n")}`);
    assert.deepEqual(await host.read([a, b], "carrier"), ["0", "1"]);
    await bench.plug(a, true);
  },
}, {
  name: "a port comes back, down and working, when its namespace is deleted",
  once: true,
  async run(bench) {
    const { a, b, host } = bench;
    // Linux sends its own ports to the first namespace, which need not be the host's.
    bench.requireUdsa();
    await bench.require("unshare and nsenter");
    const holder = (await host.sh("unshare --net sleep 600 > /dev/null 2>&1 & echo $!")).trim();
    try {
      await eventually(() => host.sh(`test "$(readlink /proc/${holder}/ns/net)" != "$(readlink /proc/self/ns/net)"`));
      await bench.configure(`ip link set dev ${b} netns ${holder}
        nsenter --target ${holder} --net ip link set dev ${b} up`);
    } finally {
      await host.sh(`kill ${holder}`);
    }
    const [flags] = await eventually(() => host.read([b], "flags"), PATIENCE_MS);
    assert.equal(Number(flags) & 1, 0, `${b} is down`);

    await host.reset();
    await bench.wires.awaitLinks();
    await bench.configure(`ip address add ${HOST}/24 dev ${b}`);
    await bench.expectAnswers(b, BROADCAST, HOST, [b]);
    await bench.bridge([a, b]);
    await bench.expect(a, BROADCAST, [b]);
  },
}];
