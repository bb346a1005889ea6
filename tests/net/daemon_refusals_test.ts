import assert from "node:assert/strict";
import { netTest } from "../support/namespace.ts";
import { UDSA, Udsa } from "../support/udsa.ts";
import { ROUTER, Router } from "./router.ts";

async function traces(router) {
  const links = Object.values(await router.links()).map(({ ifname, mtu, flags, promiscuity }) =>
    [ifname, mtu, flags.includes("UP"), promiscuity].join()
  );
  const files = [...Deno.readDirSync(router.udsa.runtimeDir)].map(({ name }) => name).sort();
  return { links, files, qdiscs: await router.ns.sh("tc qdisc show | grep -E 'clsact|ingress' || true") };
}

/** The command fails with one line, and all is as it was. */
async function assertRefused(router, run, message) {
  const before = await traces(router);
  const { code, stdout, stderr } = await run();
  assert.equal(code, 1, stderr);
  assert.equal(stdout, "");
  assert.match(stderr, /^udsa: [^\n]+\n$/);
  assert.match(stderr, message);
  assert.deepEqual(await traces(router), before);
}

netTest("A start that cannot succeed gets one clear message, and leaves nothing behind", async (context) => {
  await using router = await Router.create();
  const { udsa, ns, sim, board } = router;
  const run = (path = board) => udsa.run("run", "--sim", path);
  const refused = (name, message, command = run) => context.step(name, () => assertRefused(router, command, message));
  const variant = (from, to) => udsa.board(ROUTER.replace(from, to), "variant.toml");

  await refused("a wrong board file", /variant\.toml:\d+.*lable/, () => run(variant("label", "lable")));
  await refused("no board file", /nowhere\.toml/, () => run(`${udsa.folder}/nowhere.toml`));
  await refused(
    "an absent bus",
    /no-such-bus|mdio-netlink/,
    () => udsa.run("run", variant("index = 0", 'index = 0\nmdio = { bus = "no-such-bus", address = 0 }')),
  );
  await refused("an absent conduit", /c9.*no such interface/, () => run(variant('"c0"', '"c9"')));
  await refused(
    "a missing privilege",
    /root, or with CAP_NET_ADMIN/,
    () =>
      ns.run(["setpriv", "--bounding-set=-net_admin", ...UDSA, "run", "--sim", board], {
        env: { UDSA_RUNTIME_DIR: udsa.runtimeDir },
      }),
  );

  sim.fault({ kind: "chip-id", id: 0x9990 });
  await refused("an unknown chip id", /0x999/);
  sim.fault({ kind: "clear" });
  sim.fault({ kind: "stuck-busy" });
  await refused("a stuck busy bit", /Timed out .*busy/);
  sim.fault({ kind: "clear" });

  await ns.sh("ip tuntap add lan2 mode tap");
  await refused("a taken name", /lan2: the name is taken/);
  await ns.sh("ip link del lan2");

  await router.start();
  await router.configure();
  await refused("a second daemon", /another daemon is already running/);
  const other = new Udsa(ns);
  const loop = other.board(
    ROUTER.replace('88e6352"', 'loop"\nport-count = 7').replace(/^/, 'tagger = "dsa"').replaceAll("an", "x"),
  );
  await refused("a second daemon with a folder of its own", /c0.*another daemon/, () => other.run("run", loop));
  await context.step("the first daemon still works", () => router.crosses("far-wan", "wan"));
});

netTest("The control socket is for the daemon's own user, and survives nonsense", async () => {
  await using router = await Router.create();
  const { udsa } = router;
  assert.match((await udsa.run("status")).stderr, /^udsa: .*none is running/);
  await router.start();
  const path = `${udsa.runtimeDir}/control.sock`;
  assert.equal(Deno.statSync(path).mode & 0o777, 0o600);

  const say = async (text) => {
    const connection = await Deno.connect({ transport: "unix", path });
    await connection.write(new TextEncoder().encode(text));
    return (await new Response(connection.readable).json()).error;
  };
  using _silent = await Deno.connect({ transport: "unix", path });
  assert.match(await say("{nonsense\n"), /one line of JSON/);
  assert.match(await say("null\n"), /one line of JSON/);
  assert.match(await say('{"command":"constructor"}\n'), /the daemon knows status/);
  assert.match(await say('{"command":"set-tagger","tagger":7}\n'), /"tagger" must be a string/);
  assert.match(await say("x".repeat(65_537)), /longer than/);
  await assert.rejects(router.ask("set-tagger", { tagger: "ocelot" }), /speaks only/);
  await assert.rejects(router.ask("set-conduit", { port: "lan0", conduit: "lo" }), /it can use c0/);
  assert.equal((await udsa.run("stop")).code, 0);
  assert.equal((await router.daemon.wait()).code, 0);
});

Deno.test("Every command's help has an example", async () => {
  const help = async (...words) =>
    new TextDecoder().decode(
      (await new Deno.Command(UDSA[0], { args: [...UDSA.slice(1), ...words, "--help"] }).output()).stdout,
    );
  const names = [...(await help()).matchAll(/^ {2}([a-z]+) .* {2}[A-Z]/gm)].map(([, name]) => name);
  assert.ok(names.length >= 12, names.join());
  for (const name of names) assert.match(await help(name), new RegExp(`Examples:\\n.*udsa ${name}`), name);
});
