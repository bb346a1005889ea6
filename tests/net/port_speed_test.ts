/** Bridges follow the ports' real speeds. On the packet engine that is the kernel's doing, so it shows what is right. */
import assert from "node:assert/strict";
import { eventually } from "../support/eventually.ts";
import { netTest } from "../support/namespace.ts";
import { Router } from "./router.ts";

for (const engine of ["bpf", "packet"]) {
  netTest(`a bridge's costs follow the real speed, unless the user set them (${engine} engine)`, async () => {
    await using router = await Router.create();
    const { ns } = router;
    await router.start("--engine", engine);
    const costsAre = (...costs: number[]) =>
      eventually(async () => {
        const text = await ns.sh("cd /sys/class/net; cat lan[012]/brport/path_cost");
        assert.deepEqual(text.trim().split("\n").map(Number), costs);
      });
    const setSpeed = async (speed: string, ...ports: string[]) => {
      for (const port of ports) await router.ask("change-settings", { port, settings: { speed } });
      await eventually(async () => {
        const chosen = (await router.ports()).filter(({ label }) => ports.includes(label));
        assert.deepEqual(chosen.map(({ link }) => link.speed), ports.map(() => parseInt(speed)));
      });
    };

    await ns.sh(`ip link add br0 up type bridge
      for port in lan0 lan1 lan2; do ip link set $port master br0; done
      ip link set lan2 type bridge_slave cost 77`);
    await costsAre(100, 100, 77);
    await ns.sh("for port in lan0 lan1 lan2; do ip link set $port up; done");
    await costsAre(5, 5, 77);
    // The very cost that a veth has by itself.
    await ns.sh("bridge link set dev lan1 cost 2");
    await setSpeed("100full", "lan1", "lan2", "lan0");
    await costsAre(19, 2, 77);

    await router.daemon.stop("SIGKILL");
    await router.start();
    await setSpeed("10full", "lan1", "lan2", "lan0");
    await costsAre(100, 2, 77);
    await setSpeed("100full", "lan0", "lan1", "lan2");
    await ns.sh("printf 'link set %s nomaster\\nlink set %s master br0\\n' lan0 lan0 lan1 lan1 | ip -batch -");
    await costsAre(19, 19, 77);
    if (engine === "packet") assert.match(await ns.sh("ethtool lan0"), /Speed: 100Mb\/s\s+Duplex: Full/);
  });
}
