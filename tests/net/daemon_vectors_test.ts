import assert from "node:assert/strict";
import { askDaemon } from "../../mod.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";
import { fromHex, loadVectors, toHex } from "../vectors/load.ts";

function loopBoard({ tagger, switch: index, portCount, cpuPort, userPorts }) {
  return [
    `tagger = "${tagger}"\n[[switch]]\nchip = "loop"\nindex = ${index}\nport-count = ${portCount}`,
    ...userPorts.map((port) => `[[switch.port]]\nindex = ${port}\nlabel = "p${port}"`),
    `[[switch.port]]\nindex = ${cpuPort}\nconduit = "c0"`,
  ].join("\n");
}

/** Linux handed these to a driver, and `loop` has no handlers. */
function needsDriver(vector) {
  return vector.deferred || vector.result === "driver";
}

async function runVectors(file, engine) {
  await using ns = await Namespace.create();
  const udsa = new Udsa(ns);
  await ns.sh("ip link add c0 type veth peer name chip; ip link set chip mtu 2000 up");
  await udsa.start("run", "--engine", engine, udsa.board(loopBoard(file)));
  await ns.sh(file.userPorts.map((port) => `ip link set p${port} up`).join("\n"));
  const status = await askDaemon(udsa.runtimeDir, { command: "status" });
  assert.equal(status.trees[0].conduits[0].mtu, file.conduitMtu, "the conduit's MTU");
  const chip = ns.use(new Probe(ns, "chip"));
  const ports = new Map(file.userPorts.map((port) => [port, ns.use(new Probe(ns, `p${port}`))]));
  const dropped = async () => {
    const { trees } = await askDaemon(udsa.runtimeDir, { command: "stats" });
    return Object.values(trees[0].drops).reduce((sum, count) => sum + count, 0);
  };
  const delivered = () => [...ports].flatMap(([port, probe]) => probe.frames().map((frame) => [port, toHex(frame)]));

  let count = 0;
  for (const vector of file.vectors.filter((vector) => vector.mode === "standalone" && !needsDriver(vector))) {
    const name = `${vector.dir} ${vector.case}`;
    if (vector.dir === "tx") {
      // A new carrier takes a moment to start the queue, and what is sent until then is lost.
      await eventually(() => ports.get(vector.port).offer(fromHex(vector.frame)));
      assert.equal(toHex(await chip.expect(() => true)), vector.wire, name);
      assert.equal(chip.take().length, 1, name);
    } else {
      const before = vector.result === "drop" ? await dropped() : 0;
      for (const wire of vector.wire) chip.send(fromHex(wire));
      if (vector.result === "drop") await eventually(async () => await dropped() > before);
      else await eventually(() => delivered().length > 0);
      assert.deepEqual(delivered(), vector.result === "drop" ? [] : [[vector.port, vector.frame]], name);
      for (const probe of ports.values()) probe.take();
    }
    count++;
  }
  assert.ok(count > 30, `only ${count} vectors ran`);
}

for (const engine of ["packet", "bpf"]) {
  netTest(`The standalone vectors pass through a running daemon on loop (${engine} engine)`, async (context) => {
    for (const file of loadVectors()) await context.step(file.tagger, () => runVectors(file, engine));
  });
}
