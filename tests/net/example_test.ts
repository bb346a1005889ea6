import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, concat, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";

const ROOT = new URL("../../", import.meta.url);

/** Stands for the chip: every port has a link, and each write is printed. */
const PROGRAM = `
  import { startAcme } from "./main.ts";
  const control = new Map();
  const mdio = {
    name: "mock",
    read: (address, register) => register === 0 ? 0xac41 : control.get(address) ?? 0,
    write(address, _register, value) {
      control.set(address, value);
      console.log("port", address - 16, "control", value.toString(16));
    },
  };
  await startAcme({ chip: () => ({ bus: { kind: "mdio", mdio, address: 16 } }) }, Deno.args[0]);
  console.log("ready");`;

netTest("A driver and a tagger from outside the tree carry frames", async () => {
  await using ns = await Namespace.create();
  const udsa = new Udsa(ns);
  for (const name of ["driver.ts", "tagger.ts", "main.ts"]) {
    udsa.board(Deno.readTextFileSync(new URL(`examples/acme/${name}`, ROOT)), name);
  }
  const { imports } = JSON.parse(Deno.readTextFileSync(new URL("deno.json", ROOT)));
  const config = udsa.board(
    JSON.stringify({ imports: { ...imports, "@udsa/udsa": new URL("mod.ts", ROOT) } }),
    "deno.json",
  );
  await ns.sh("ip link add eth0 type veth peer name chip; ip link set chip up");
  const program = ns.spawn([
    Deno.execPath(),
    "run",
    "-A",
    "--config",
    config,
    udsa.board(PROGRAM, "run.ts"),
    udsa.runtimeDir,
  ]);
  await program.printed(/^ready$/m);

  await ns.sh("ip link set lan1 up");
  // Enabled, and forwarding to port 3 alone.
  await program.printed(/^port 1 control 81$/m);
  assert.equal((await udsa.json("status")).trees[0].tagger, "acme");
  using chip = new Probe(ns, "chip");
  using lan1 = new Probe(ns, "lan1");
  const frame = encodeFrame({
    to: BROADCAST,
    from: "02:aa:00:00:00:01",
    type: EtherType.experimental,
    payload: new Uint8Array(),
  });
  const wire = concat(frame.subarray(0, 12), [0x88, 0xb6, 0, 1], frame.subarray(12));
  await eventually(() => lan1.offer(frame) && chip.frames().length > 0);
  assert.deepEqual(chip.frames()[0], wire);
  chip.send(wire);
  assert.deepEqual(await lan1.expect(() => true), frame);
});
