import assert from "node:assert/strict";
import { namesIn, ROOT } from "../../packaging/tools.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { requirePackages } from "../support/packages.ts";
import { outputOf } from "../support/process.ts";
import { Scratch } from "../support/scratch.ts";
import { build, PATIENCE, sh } from "./support.ts";

netTest("the x86_64 file works in a root that holds only BusyBox", async ({ step }) => {
  await requirePackages({ "busybox-static": "/usr/share/doc/busybox-static" });
  using root = new Scratch();
  const file = await build("x86_64", root.path);
  await using namespace = await Namespace.create();
  await namespace.sh(`cd ${root.path}
    chmod 755 .
    mkdir bin proc sys dev
    cp /bin/busybox bin/
    chroot . /bin/busybox --install -s /bin
    cp ${ROOT}/boards/88e6352.toml board.toml
    mount -t proc proc proc; mount -t sysfs sys sys; mount --bind /dev dev`);
  const inRoot = (...argv: string[]) => ["chroot", root.path, "/bin/env", "-i", "PATH=/bin", ...argv];
  const run = (...argv: string[]) => namespace.run(inRoot(...argv), PATIENCE);
  const udsa = async (...args: string[]) => outputOf(await run("/udsa-x86_64", ...args), args.join(" "));
  const cache = `${root.path}/var/cache/udsa`;
  const copies = () => namesIn(cache).filter((name) => /\.\w{6}$/.test(name));

  await step("it is at most 50 MB", () => assert.ok(Deno.statSync(file).size <= 50e6));

  await step("first runs at the same moment leave one private copy, which later runs use", async () => {
    await Promise.all([udsa("--version"), udsa("--version"), udsa("--version")]);
    const first = copies();
    assert.equal(first.length, 1);
    assert.equal(Deno.statSync(cache).mode! & 0o777, 0o700);
    await udsa("--version");
    assert.deepEqual(copies(), first);
  });

  await step("it runs the demo", async () => assert.match(await udsa("demo"), /checked/));

  await step("it carries the licences", async () => {
    const text = await udsa("--licences");
    for (const part of ["udsa", "Deno", "GNU C Library", "libgcc", "commander", "smol-toml", "valibot", "@logtape"]) {
      assert.ok(text.includes(`==== ${part}`), part);
    }
  });

  await step("its commands have the permissions that they need, and signals reach the daemon", async () => {
    await using sim = namespace.spawn(inRoot("/udsa-x86_64", "sim", "/board.toml"));
    await sim.printed(/^ready$/m);
    await using daemon = namespace.spawn(inRoot("/udsa-x86_64", "run", "--sim", "/board.toml"));
    await daemon.printed(/^ready$/m);
    assert.equal(JSON.parse(await udsa("status", "--json")).pid, daemon.pid);
    for (const command of ["doctor", "stats", "fdb", "reg dump", "phy show"]) await udsa(...command.split(" "));
    assert.equal((await daemon.stop("SIGTERM")).code, 0);
    assert.doesNotMatch(await namespace.sh("ip link"), / lan0/);
  });

  await step("a copy that was changed or cut short is replaced", async () => {
    for (const damage of ["sed -i s/udsa/UDSA/ main.js", "truncate -s 1000 libm.so.6", "rm deno"]) {
      const [before] = copies();
      await sh(`cd "$1"; ${damage}`, `${cache}/${before}`);
      await udsa("--version");
      assert.equal(copies().length, 1);
      assert.notEqual(copies()[0], before);
    }
  });

  await step("a folder that others can reach or replace is refused", async () => {
    await sh('cd "$1"; mkdir -m 755 open; mkdir -m 700 theirs; chown 1 theirs; mkdir -m 777 shared', root.path);
    for (const folder of ["/open", "/theirs", "/shared/mine"]) {
      const { code, stderr } = await run(`UDSA_CACHE_DIR=${folder}`, "/udsa-x86_64", "--version");
      assert.equal(code, 1);
      assert.match(stderr, /^udsa: cannot use .* must be yours/);
      assert.deepEqual(namesIn(root.path + folder), []);
    }
  });

  await step("a file that was cut short says so, and unpacks nothing", async () => {
    await sh('head -c 1000000 "$1" > "$1.short"; chmod +x "$1.short"', file);
    const { stderr } = await run("UDSA_CACHE_DIR=/fresh", "/udsa-x86_64.short", "--version");
    assert.match(stderr, /^udsa: .* is damaged or cut short/);
    assert.deepEqual(namesIn(`${root.path}/fresh`), []);
  });
});
