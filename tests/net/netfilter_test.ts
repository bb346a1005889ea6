// Which members of a bridge real rules, written by the real tools, take out of the chip. The members are veths.
import assert from "node:assert/strict";
import { findCandidates } from "../../core/reconciler/bridge_members.ts";
import { filtersCopies, netfilterObstacles } from "../../core/reconciler/netfilter.ts";
import { requireLink } from "../../ffi/netlink/link.ts";
import { Follower } from "../../netdev/follower/follower.ts";
import { MAX_RULES } from "../../netdev/follower/netfilter/nftables.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";

const PORTS = ["p0", "p1", "p2"];
const CALL = "/proc/sys/net/bridge/bridge-nf-call";

/** Runs a script beside a new bridge, and gives the ports that leave the chip. */
async function bench() {
  const ns = await Namespace.create();
  await ns.sh(`ip link add br0 up type bridge
    for n in 0 1 2; do ip link add p$n up master br0 type veth peer name q$n; done`);
  let changes = 0;
  const options = { onChange: () => void changes++, onFailure: assert.ifError, pollMs: 3_600_000 };
  const follower = ns.use(ns.enter(() => new Follower(options)));
  const ifindexes = PORTS.map((name) => requireLink(ns.netlink, name).ifindex);
  follower.pin(ifindexes);
  const look = () => {
    ns.enter(() => follower.take());
    const ports = ifindexes.map((ifindex) => follower.state.links.get(ifindex));
    const [bridge] = findCandidates(ports, follower.state);
    const refused = [...netfilterObstacles(follower.state, ports, bridge)];
    const names = refused.map(([{ link }]) => link.name).sort();
    return { names, reason: refused[0]?.[1], copies: filtersCopies(follower.state, bridge) };
  };
  look();
  return { ns, look, changes: () => changes, [Symbol.asyncDispose]: () => ns[Symbol.asyncDispose]() };
}

function nft(family: string, hook: string, rules: string, more = ""): string {
  return `nft 'table ${family} t { ${more}\n chain c { type filter hook ${hook} priority 0; ${rules}; }; }'`;
}

/** A test of scripts, each with the ports that it must take. It is skipped unless `probe` succeeds. */
async function testCases(name: string, probe: string, undo: string, cases: [string, string[]][]) {
  if (Deno.uid() === 0) {
    await using ns = await Namespace.create();
    const { code } = await ns.run(["sh", "-ec", probe]);
    if (code !== 0) return Deno.test.ignore(`${name} (skipped: "${probe}" fails here)`, () => {});
  }
  netTest(name, async () => {
    await using world = await bench();
    for (const [script, ports] of cases) {
      await world.ns.sh(`${undo}\n${script}`);
      // A large legacy table is not read at every look.
      await eventually(() => assert.deepEqual(world.look().names, ports, script), 2000);
    }
  });
}

await testCases(
  "nftables rules take the ports that they could concern",
  "nft add table bridge t",
  "nft flush ruleset",
  [
    [nft("bridge", "forward", "oifname p1 drop"), ["p1"]],
    [nft("bridge", "forward", "oifname != p1 accept; drop"), ["p1"]],
    [nft("bridge", "forward", "iifname p0 oifname p2 drop"), ["p0", "p2"]],
    [nft("bridge", "forward", "oifname != { p0, p1 } drop"), ["p2"]],
    [nft("bridge", "forward", "iifname . oifname { p0 . p1 } drop"), PORTS],
    [nft("bridge", "forward", "oifname @s drop", "set s { type ifname; };"), PORTS],
    [nft("bridge", "forward", 'oifname { "p*", q0 } drop'), PORTS],
    [nft("bridge", "forward", "iifname p0 counter"), ["p0"]],
    [nft("bridge", "forward", "iifname p0 meta mark set 1"), ["p0"]],
    [nft("bridge", "forward", "meta mark set 1 iifname q0 drop"), PORTS],
    [nft("bridge", "forward", "policy drop; ether type arp accept"), PORTS],
    [nft("bridge", "forward", "policy drop; jump d", "chain d { accept; };"), []],
    [nft("bridge", "forward", "policy drop; jump d", "chain d { ether type arp return; accept; };"), PORTS],
    [nft("bridge", "forward", "policy drop; goto d; accept", "chain d { iifname != p2 accept; };"), ["p2"]],
    [nft("bridge", "forward", "goto d; drop", "chain d { ether type arp accept; };"), []],
    // Neither hook knows the other port, so the condition cannot be relied on.
    [nft("bridge", "prerouting", "oifname != p0 drop"), PORTS],
    [nft("bridge", "output", "drop"), []],
    [nft("netdev", "egress device p1", "drop"), ["p1"]],
    [nft("netdev", "ingress devices = { p0, p2 }", "drop"), ["p0", "p2"]],
    [nft("netdev", "ingress device q0", "drop"), []],
    [nft("inet", "ingress device p2", "drop"), ["p2"]],
    ["ebtables-nft -A FORWARD -o p2 -j DROP", ["p2"]],
    ["ebtables-nft -A FORWARD -i q+ -j DROP", []],
    ["ebtables-nft -P FORWARD DROP", PORTS],
  ],
);

for (const tool of ["iptables-nft", "iptables-legacy", "ip6tables-nft", "ip6tables-legacy"]) {
  const sysctl = `${CALL}-${tool.split("-")[0]}`;
  const undo = `echo 1 > ${sysctl}; ${tool} -P FORWARD ACCEPT; ${tool} -F; ${tool} -X`;
  const run = (...rules: string[]) => rules.map((rule) => `${tool} ${rule}`).join("\n");
  await testCases(`${tool} takes a bridge only by a rule that its frames could meet`, undo, undo, [
    ["", []],
    [run("-A FORWARD -p tcp -j DROP"), PORTS],
    [`${run("-A FORWARD -p tcp -j DROP")}; echo 0 > ${sysctl}`, []],
    [run("-A INPUT -j DROP", "-A OUTPUT -j DROP"), []],
    [run("-A FORWARD -i br+ -j DROP"), PORTS],
    [run("-A FORWARD -i br -j DROP", "-A FORWARD ! -o br0 -j DROP"), []],
    [run("-P FORWARD DROP", "-A FORWARD -i br0 -o br0 -j ACCEPT"), []],
    [run("-P FORWARD DROP", "-A FORWARD -i br0 -p udp -j ACCEPT"), PORTS],
    [run("-N mine", "-A mine -j RETURN", "-A FORWARD -j mine"), []],
    [run("-N mine", "-N other", "-A other -j DROP", "-A FORWARD -j mine"), []],
    [run("-N mine", "-A mine -o br0 -j DROP", "-A FORWARD -j mine"), PORTS],
    [run("-N mine", "-A FORWARD -g mine", "-A FORWARD -j DROP"), []],
    [run("-A FORWARD -i br0"), PORTS],
  ]);
}

netTest("a new rule is announced, an output rule only parts a flood's copies, and too many rules count", async () => {
  await using world = await bench();
  const { ns, look } = world;
  if ((await ns.run(["nft", "add table bridge t"])).code !== 0) return console.log("skipped: no nftables for bridges");
  assert.equal(look().copies, false);
  const before = world.changes();
  await ns.sh(nft("bridge", "output", "oifname p0 drop"));
  await eventually(() => world.changes() > before);
  assert.deepEqual(look(), { names: [], reason: undefined, copies: true });

  const load = (count: number) =>
    ns.sh(`(echo 'flush ruleset; table bridge t { chain c { type filter hook forward priority 0;'
      yes 'iifname q0 drop' | head -n ${count}; echo '}; }') | nft -f /dev/stdin`);
  await load(MAX_RULES);
  assert.deepEqual(look().names, []);
  await load(MAX_RULES + 1);
  assert.deepEqual(look().names, PORTS);
  assert.match(look().reason, /nftables chain bridge t c/);
});

await testCases(
  "a bridge's name counts only at the hooks that know it",
  nft("bridge", "forward", "ibrname x drop"),
  "nft flush ruleset",
  [
    [nft("bridge", "forward", "policy drop; ibrname br0 obrname br0 accept"), []],
    [nft("bridge", "postrouting", "policy drop; ibrname br0 accept"), PORTS],
    [nft("bridge", "prerouting", "policy drop; obrname br0 accept"), PORTS],
  ],
);
