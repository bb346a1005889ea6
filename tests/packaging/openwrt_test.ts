import assert from "node:assert/strict";
import { ROOT } from "../../packaging/tools.ts";
import { eventually } from "../support/eventually.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { OpenWrtRoot } from "../support/openwrt/root.ts";
import { outputOf } from "../support/process.ts";
import { Scratch } from "../support/scratch.ts";
import { PATIENCE, sh } from "./support.ts";

/** As much of the SDK as the Makefile's own steps use. */
const RULES = `INCLUDE_DIR := $(TOPDIR)
INSTALL_DIR := install -d -m0755
INSTALL_BIN := install -m0755
INSTALL_CONF := install -m0600
`;
const PACKAGE = `define BuildPackage
install:
\t$(call Build/Compile)
\t$(call Package/$(1)/install,$(DESTINATION))
endef
`;

const BOARD = `tagger = "dsa"
[[switch]]
chip = "loop"
port = [{ index = 0, conduit = "c0" }, { index = 1, label = "lan1" }]`;

/** Runs the package's install step into the root, from which the single file is taken. */
async function installPackage(root: OpenWrtRoot) {
  using sdk = new Scratch();
  sdk.write("rules.mk", RULES);
  sdk.write("package.mk", PACKAGE);
  await sh(
    `cp -r "$1/packaging/openwrt" "$2/udsa"; mv "$3$4" "$2/udsa/files/udsa-x86_64"
    make -C "$2/udsa" TOPDIR="$2" ARCH=x86_64 DESTINATION="$3" install`,
    ROOT,
    sdk.path,
    root.path,
    OpenWrtRoot.FILE,
  );
}

netTest("the OpenWrt package runs from flash, under its service", async ({ step }) => {
  using root = await OpenWrtRoot.create();
  await installPackage(root);
  root.write("etc/rc.common", Deno.readFileSync(`${ROOT}/tests/support/openwrt/rc.common`));
  root.write("etc/udsa/my board.toml", BOARD);
  await sh('cp -r "$1/examples/acme" "$2/root/"', ROOT, root.path);
  await using namespace = await Namespace.create();
  await namespace.sh(`${root.mountScript}
    mount --bind -o ro ${root.path}/usr ${root.path}/usr
    ip link add c0 type veth`);
  const run = (script: string) => namespace.run(root.wrap(["sh", "-ec", script]), PATIENCE);
  const inside = async (script: string) => outputOf(await run(script), script);
  namespace.use({ [Symbol.asyncDispose]: async () => void await run("/etc/init.d/udsa stop") });
  const pid = async () => JSON.parse(await inside("udsa status --json")).pid;
  const configure = (from: string, to: string) =>
    root.write("etc/config/udsa", root.read("etc/config/udsa").replace(from, to));

  await step("the command works through a link and a relative path, and for other users", async () => {
    const version = await inside("udsa --version");
    assert.equal(await inside("ln -s /usr/sbin/udsa /root/u; /root/u --version"), version);
    assert.equal(await inside("cd /usr/sbin; ./udsa --version"), version);
    assert.equal(await inside("start-stop-daemon -S -c nobody -x /usr/sbin/udsa -- --version"), version);
    assert.match(await inside("udsa --licences"), /==== Deno/);
  });

  await step("it loads a plugin that imports the library", async () => {
    assert.match(await inside("cd /root; UDSA_PLUGINS=acme/plugin.ts udsa board acme/board.toml"), /tagger acme/);
  });

  await step("the service does nothing until it is enabled, and then returns once the ports exist", async () => {
    assert.equal(await inside("/etc/init.d/udsa start; ls /var/run/procd 2> /dev/null || echo off"), "off\n");
    configure("enabled '0'", "enabled '1'");
    configure("#option board '/etc/udsa/board.toml'", "option board '/etc/udsa/my board.toml'");
    assert.match(await inside("/etc/init.d/udsa start; ip link show lan1"), /lan1/);
  });

  await step("what it keeps in memory is a few megabytes of compiled code", async () => {
    const kilobytes = parseInt(await inside("du -sk /tmp"));
    assert.ok(kilobytes < 8000, `${kilobytes} kB`);
  });

  await step("after a crash and after stop --keep, the next daemon adopts the same interface", async () => {
    const index = await inside("cat /sys/class/net/lan1/ifindex");
    for (const end of ["kill -9 $(cat /var/run/procd/pid)", "udsa stop --keep"]) {
      const before = await pid();
      await inside(end);
      await eventually(async () => assert.notEqual(await pid(), before));
      assert.equal(await inside("cat /sys/class/net/lan1/ifindex"), index);
    }
  });

  await step("stopping the service removes the ports", async () => {
    assert.doesNotMatch(await inside("/etc/init.d/udsa stop; ip link"), /lan1/);
    assert.equal((await run("/etc/init.d/udsa stop")).code, 0);
  });

  await step("so does stopping it when procd has had to kill the daemon", async () => {
    const killed = "/etc/init.d/udsa start; rm /var/run/procd/respawn; kill -9 $(cat /var/run/procd/pid)";
    assert.match(await inside(`${killed}; ip link`), /lan1/);
    assert.doesNotMatch(await inside("/etc/init.d/udsa stop; ip link"), /lan1/);
  });
});

netTest("an installation replaces an earlier one whole, or not at all", async () => {
  using root = await OpenWrtRoot.create();
  await using namespace = await Namespace.create();
  await namespace.sh(root.mountScript);
  const run = (script: string) => namespace.run(root.wrap(["sh", "-ec", script]), PATIENCE);
  const earlier =
    "mkdir -p lib/udsa sbin; echo old > lib/udsa/start; echo old > lib/udsa/gone.js; echo old > sbin/udsa";
  const full = await run(`mkdir /opt; mount -t tmpfs -o size=9m opt /opt; cd /opt; ${earlier}; udsa --install /opt`);
  assert.match(full.stderr, /^udsa: cannot install under \/opt: it has 9 MB free, and \d+ MB are needed\n$/);
  assert.equal((await run("cd /opt; ls lib; cat lib/udsa/* sbin/*")).stdout, "udsa\nold\nold\nold\n");
  const grown = await run("mount -o remount,size=200m opt /opt; udsa --install /opt; ls /opt/lib/ /opt/lib/udsa/*.*");
  assert.doesNotMatch(outputOf(grown, "udsa --install"), /gone|\.old|\.part/);
  assert.match((await run("/opt/sbin/udsa --version")).stdout, /^\d/);
  assert.equal((await run("udsa --install")).code, 2);
  assert.match((await run("/opt/sbin/udsa --install /usr")).stderr, /is installed already/);
});
