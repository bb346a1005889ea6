/**
 * Netfilter rules that a bridge's frames meet.
 *
 * @module
 */
import assert from "node:assert/strict";
import { BROADCAST } from "../../support/frames.ts";
import { type Behaviour, type Bench, BRIDGE } from "../bench.ts";
import { datagram, datagramEnds } from "../packets.ts";

const CALL_IPTABLES = "/proc/sys/net/bridge/bridge-nf-call-iptables";
const [HOST, CLIENT, SERVER, SERVICE] = ["192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.100"];

/** Loads the body of a table, in one step, until the result is disposed of. */
async function table(bench: Bench, family: string, body: string): Promise<AsyncDisposable> {
  await bench.host.sh(`nft -f - <<'END'\ntable ${family} hil {\n${body}\n}\nEND`);
  await bench.host.setup.daemon?.status();
  return { [Symbol.asyncDispose]: () => bench.configure(`nft delete table ${family} hil`) };
}

function chain(hook: string, rules: string, policy = "accept", type = "filter"): string {
  return `chain on_${hook.split(" ")[0]} { type ${type} hook ${hook} priority 0; policy ${policy};\n${rules}\n}`;
}

/** Sets the sysctl until the result is disposed of. */
async function callIptables(bench: Bench, value: 0 | 1): Promise<AsyncDisposable> {
  const before = (await bench.host.sh(`cat ${CALL_IPTABLES}`)).trim();
  await bench.configure(`echo ${value} > ${CALL_IPTABLES}`);
  return { [Symbol.asyncDispose]: () => bench.configure(`echo ${before} > ${CALL_IPTABLES}`) };
}

async function expectReason(bench: Bench, pattern: RegExp): Promise<void> {
  const reasons = await bench.fallbacks();
  assert.ok(reasons.some((reason) => pattern.test(reason)), `No reason among [${reasons}] matches ${pattern}`);
}

/** The behaviours under netfilter. Linux's drivers ignore it, so they are all about udsa. */
export const NETFILTER: Behaviour[] = [{
  name: "an nftables bridge rule that drops all to one port takes nothing from the others",
  async run(bench) {
    const { a, b, c, d, foreign } = bench;
    bench.requireUdsa();
    await bench.require("nftables for bridges");
    await bench.bridge([a, b, c, d, foreign]);
    for (const [hook, victim] of [["forward", a], ["postrouting", d]]) {
      const others = [a, d].filter((port) => port !== victim);
      await using _ = await table(bench, "bridge", chain(hook, `oifname "${victim}" drop`));
      await bench.expect(foreign, BROADCAST, [b, c, ...others]);
      await bench.expect(b, BROADCAST, [c, ...others, foreign]);
      await bench.expect(b, (await bench.learn(victim)).mac, []);
      await bench.expectOffloaded(bench.station(b), (await bench.learn(c)).mac, [c]);
      await expectReason(bench, new RegExp(`bridge hil on_${hook}`));
    }
    await bench.expect(foreign, BROADCAST, [a, b, c, d]);
    await bench.expectOffloaded(bench.station(b), (await bench.learn(a)).mac, [a]);
  },
}, {
  name: "nftables rules for a foreign port's frames hold for each port, and cost no offload",
  async run(bench) {
    const { a, b, c, foreign } = bench;
    bench.requireUdsa();
    await bench.require("nftables for bridges");
    await bench.bridge([a, b, c, foreign]);
    for (const victim of [a, c]) {
      await using _ = await table(bench, "bridge", chain("forward", `iifname "${foreign}" oifname "${victim}" drop`));
      await bench.expect(foreign, BROADCAST, [a, b, c].filter((port) => port !== victim));
      await bench.expectOffloaded(bench.station(b), (await bench.learn(victim)).mac, [victim]);
    }
  },
}, {
  name: "nftables policies, jumps, sets and a port's own hook are not bypassed",
  once: true,
  async run(bench) {
    const { a, b, c } = bench;
    bench.requireUdsa();
    await bench.require("nftables for bridges");
    await bench.bridge([a, b, c]);
    const cases: [family: string, body: string, fromA: string[], fromB: string[]][] = [
      ["bridge", chain("forward", "", "drop"), [], []],
      ["bridge", chain("prerouting", `iifname != "${a}" accept`, "drop"), [], [a, c]],
      ["bridge", chain("forward", "ether type 0x88b5 drop"), [], []],
      ["bridge", `chain deny { oif "${b}" drop; }\n${chain("forward", `iif "${a}" jump deny`)}`, [c], [a, c]],
      ["bridge", chain("forward", `oifname { "${a}", "${b}" } drop`), [c], [c]],
      ["bridge", chain("forward", `iifname vmap { "${a}" : drop }`), [], [a, c]],
      ["bridge", chain("forward", `oifname "${a[0]}*" drop`), [], []],
      ["netdev", chain(`ingress device "${a}"`, "ether type 0x88b5 drop"), [], [a, c]],
    ];
    for (const [family, body, fromA, fromB] of cases) {
      await using _ = await table(bench, family, body);
      await bench.expect(a, BROADCAST, fromA);
      await bench.expect(b, BROADCAST, fromB);
    }
  },
}, {
  name: "nftables rules that no switched frame could meet leave the bridge in the chip",
  once: true,
  async run(bench) {
    const { a, b } = bench;
    bench.requireUdsa();
    await bench.require("nftables for bridges", "bridge netfilter");
    await bench.bridge([a, b]);
    await using _ = await callIptables(bench, 1);
    const cases = [
      ["bridge", ""],
      ["bridge", chain("forward", "")],
      ["bridge", `flags dormant\n${chain("forward", "", "drop")}`],
      ["bridge", "chain unused { drop; }"],
      ["bridge", chain("input", "ether type 0x88b5 drop")],
      ["bridge", chain("forward", 'iifname { "wlan0", "wlan1" } drop\noifname "tap*" drop')],
      ["ip", chain("postrouting", 'oifname "wan" masquerade', "accept", "nat")],
      ["inet", chain("forward", `ct state established accept\niifname "${BRIDGE}" accept`, "drop")],
    ];
    for (const [family, body] of cases) {
      await using _ = await table(bench, family, body);
      assert.deepEqual(await bench.fallbacks(), [], body);
      await bench.expectOffloaded(bench.station(a), (await bench.learn(b)).mac, [b]);
    }
  },
}, {
  name: "with bridge netfilter, DNAT works between two wired hosts of one bridge",
  async run(bench) {
    const { a, b, c, host, wires } = bench;
    bench.requireUdsa();
    await bench.require("nftables for bridges", "bridge netfilter");
    await bench.bridge([a, b, c]);
    const [client, server] = [await bench.learn(a), await bench.learn(b)];
    // A port that passes between the chip and software loses what was learned on it, and frames would then be flooded.
    await bench.configure(`
      bridge fdb replace ${client.mac} dev ${a} master static
      bridge fdb replace ${server.mac} dev ${b} master static
      echo 1 > /proc/sys/net/ipv4/conf/${BRIDGE}/forwarding
      ip address add ${HOST}/24 dev ${BRIDGE}
      ip neighbour add ${SERVER} lladdr ${server.mac} dev ${BRIDGE}`);
    const [gateway] = await host.read([BRIDGE], "address");
    await using _off = await callIptables(bench, 0);
    const rule = `ip daddr ${SERVICE} dnat to ${SERVER}`;
    await using _rule = await table(bench, "ip", chain("prerouting", rule, "accept", "nat"));
    await bench.expectOffloaded(client, server.mac, [b]);

    const exchange = async (port: number): Promise<void> => {
      const start = wires.arrivals().length;
      await bench.send(client, datagram(gateway, CLIENT, SERVICE, port));
      await bench.send(server, datagram(client.mac, SERVER, CLIENT, port));
      const seen = wires.arrivals(start).flatMap((frame) => datagramEnds(frame)?.concat(frame.port).join(" ") ?? []);
      assert.deepEqual(seen, [`${CLIENT} ${SERVER} ${b}`, `${SERVICE} ${CLIENT} ${a}`]);
      await expectReason(bench, /ip hil on_prerouting/);
    };
    {
      await using _on = await callIptables(bench, 1);
      await exchange(5000);
    }
    assert.deepEqual(await bench.fallbacks(), []);
    await bench.configure(`ip link set dev ${BRIDGE} type bridge nf_call_iptables 1`);
    await exchange(5001);
  },
}, {
  name: "with bridge netfilter, the rules and policies of legacy iptables are not bypassed",
  once: true,
  async run(bench) {
    const { a, b } = bench;
    bench.requireUdsa();
    await bench.require("bridge netfilter", "legacy iptables");
    await bench.bridge([a, b]);
    await using _ = await callIptables(bench, 1);
    const [client, server] = [await bench.learn(a), await bench.learn(b)];
    const cases: [change: string, undo: string, places: string[]][] = [
      ["-A INPUT -p udp -j DROP", "-F INPUT", [b]],
      ["-A FORWARD -i wan -j DROP", "-F FORWARD", [b]],
      ["-A FORWARD -p udp -j DROP", "-F FORWARD", []],
      ["-P FORWARD DROP", "-P FORWARD ACCEPT", []],
    ];
    for (const [change, undo, places] of cases) {
      await using undoing = new AsyncDisposableStack();
      await bench.configure(`iptables-legacy ${change}`);
      undoing.defer(() => bench.configure(`iptables-legacy ${undo}`));
      await bench.expect(client, datagram(server.mac, CLIENT, SERVER, 9), places);
      assert.equal((await bench.fallbacks()).length, places.length === 0 ? 1 : 0);
    }
  },
}];
