import assert from "node:assert/strict";
import { ROOT } from "../../packaging/tools.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { OpenWrtRoot } from "../support/openwrt/root.ts";
import { outputOf } from "../support/process.ts";
import { PATIENCE } from "./support.ts";

const CACHE = "/var/cache/udsa";

async function board() {
  const stack = new AsyncDisposableStack();
  const root = stack.use(await OpenWrtRoot.create());
  root.write("board.toml", Deno.readFileSync(`${ROOT}/boards/88e6352.toml`));
  const namespace = stack.use(await Namespace.create());
  await namespace.sh(`${root.mountScript}; mount -t tmpfs shm ${root.path}/dev/shm`);
  const run = (script: string) => namespace.run(root.wrap(["sh", "-ec", script]), PATIENCE);
  const sh = async (script: string) => outputOf(await run(script), script);
  const start = async (...argv: string[]) => {
    const process = namespace.spawn(root.wrap(argv));
    await process.printed(/^ready$/m);
    return process;
  };
  /** What a folder holds, without Deno's cache. */
  const copies = async (folder = CACHE) => (await sh(`ls ${folder}`)).split("\n").filter((n) => !/^$|\.cache$/.test(n));
  return { root, namespace, run, sh, start, copies, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

netTest("the x86_64 file works in a root that holds only OpenWrt's BusyBox", async ({ step }) => {
  await using system = await board();
  const { root, namespace, run, sh, start, copies } = system;

  await step("the root lacks what OpenWrt lacks", async () => {
    assert.match((await run("tar -xmf /dev/null")).stderr, /invalid option -- 'm'/);
    assert.match((await run("tar --extract")).stderr, /invalid option|unrecognized/);
    assert.equal(await sh("for name in stat install nohup flock xz unshare; do which $name || true; done"), "");
    assert.equal(await sh("find / -xdev -name '*.so*'"), "");
  });

  await step("it is at most 50 MB", () => assert.ok(Deno.statSync(root.path + OpenWrtRoot.FILE).size <= 50e6));

  await step("first runs at the same moment need room for one private copy, which later runs use", async () => {
    await sh(`mkdir -p ${CACHE}; mount -t tmpfs -o size=130m,mode=700 cache ${CACHE}`);
    await Promise.all([1, 2, 3].map(() => sh("udsa --version")));
    assert.equal((await copies()).length, 1);
    assert.equal(await sh("ls -A /root"), "");
    const inode = `ls -i ${CACHE}/*/deno`;
    assert.equal(await sh(inode), await sh(`udsa --version > /dev/null; ${inode}`));
  });

  await step("it runs the demo", async () => assert.match(await sh("udsa demo"), /checked/));

  await step("it carries the licences", async () => {
    const text = await sh("udsa --licences");
    for (const part of ["udsa", "Deno", "GNU C Library", "libgcc", "commander", "smol-toml", "valibot", "@logtape"]) {
      assert.ok(text.includes(`==== ${part}`), part);
    }
  });

  await step("its commands reach any path, and signals reach the daemon", async () => {
    const folder = "UDSA_RUNTIME_DIR=/dev/shm/a,b";
    await sh("cp /board.toml /dev/shm/");
    await using _sim = await start(folder, "udsa", "sim", "/dev/shm/board.toml");
    await using daemon = await start(folder, "udsa", "run", "--sim", "/dev/shm/board.toml");
    assert.equal(JSON.parse(await sh(`${folder} udsa status --json`)).pid, daemon.pid);
    await sh(`export ${folder}; udsa doctor; udsa stats; udsa fdb; udsa reg dump; udsa phy show`);
    assert.match(await sh("cat /board.toml | udsa board /dev/stdin"), /lan0/);
    await sh(`ip link set lan0 up; ip link set far-lan0 up; ip address add 192.0.2.1/24 dev lan0
      ping 192.0.2.2 > /dev/null & trap "kill $!" EXIT
      ${folder} udsa capture --count 1 -w /dev/shm/frames`);
    assert.match(await sh("udsa decode /dev/shm/frames"), /port/);
    assert.equal(await sh("cat /dev/shm/frames | udsa decode /dev/stdin"), await sh("udsa decode /dev/shm/frames"));
    assert.equal((await daemon.stop("SIGTERM")).code, 0);
    assert.doesNotMatch(await namespace.sh("ip link"), / lan0/);
  });

  await step("a copy that was changed or cut short is replaced", async () => {
    const damages = ["sed -i s/import/IMPORT/ main.js", ": > libm.so.6; touch -r start libm.so.6", "rm deno"];
    for (const damage of damages) {
      const [copy] = await copies();
      await sh(`cd ${CACHE}/${copy}; ${damage}; touch mark; touch -r start mark; cd /; udsa --version`);
      assert.deepEqual(await copies(), [copy]);
      assert.doesNotMatch(await sh(`ls ${CACHE}/${copy}`), /mark/);
    }
  });

  await step("other builds' copies go once nothing runs from them, and the user's files stay", async () => {
    const [ours] = await copies();
    const [idle, busy, linked] = ["0", "1", "2"].map((digit) => `0.0.9-${digit.repeat(16)}`);
    await sh(`cd ${CACHE}; mkdir ${idle} ${idle}.cache ${idle}.part ${busy} ${linked}.Ab12Cd notes
      ln -s ${linked}.Ab12Cd ${linked}; echo 'echo ready; read line' > ${busy}/start`);
    await using user = await start("sh", `${CACHE}/${busy}/start`);
    await sh("udsa --version");
    assert.deepEqual(await copies(), [busy, ours, "notes"]);
    await user.stop();
    await sh("udsa --version");
    assert.equal(await sh(`ls ${CACHE}`), `${ours}\n${ours}.cache\nnotes\n`);
  });

  await step("an older copy, and the lock and the files of a killed launcher, make room for a new copy", async () => {
    const [ours] = await copies();
    await sh(`cd ${CACHE}; rmdir notes; mv ${ours} 0.0.9-0123456789abcdef; mkdir ${ours}.part; ln -s "1 0" udsa.lock
      udsa --version`);
    assert.deepEqual(await copies(), [ours]);
    assert.equal(await sh("ls -A /root"), "");
  });

  await step(
    "it moves on from a full folder and from one that runs no programs, and says why if all fail",
    async () => {
      await sh(`umount ${CACHE}; mount -t tmpfs -o size=20m,mode=700 cache ${CACHE}
      mount -t tmpfs -o noexec,mode=700 home /root; mkdir /small; mount -t tmpfs -o nr_inodes=8 small /small`);
      const { code, stderr } = await run("TMPDIR=/small udsa --version");
      assert.equal(code, 1);
      assert.match(stderr, /\/var\/cache\/udsa: it has 20 MB free, and \d+ MB are needed\n/);
      assert.match(stderr, /\/root\/.cache\/udsa\/unpacked: programs cannot run from it/);
      assert.match(stderr, /\/small\/udsa-0: tar: .*No space left on device/);
      await sh("udsa --version");
      assert.equal((await copies("/tmp/udsa-0")).length, 1);
      assert.equal(await sh(`find ${CACHE}/ /root/.cache/udsa/unpacked/ /small/udsa-0/ ! -type d`), "");
    },
  );

  await step("a tool that fails is quoted", async () => {
    root.write("broken/tar", "#!/bin/sh\necho 'tar: invalid option -- x' >&2; exit 1\n");
    const broken = await run("chmod +x /broken/tar; PATH=/broken:$PATH UDSA_CACHE_DIR=/tmp/new udsa --version");
    assert.match(broken.stderr, /^udsa: cannot unpack.*\n +\/tmp\/new: tar: invalid option -- x\n/);
    const readOnly = await run("mkdir /ro; mount -t tmpfs -o ro,mode=700 ro /ro; UDSA_CACHE_DIR=/ro udsa --version");
    assert.match(readOnly.stderr, /\/ro: .*Read-only file system/);
  });

  await step("a folder that others can reach or replace is refused", async () => {
    await sh("mkdir -m 755 /open; mkdir -m 700 /theirs; chown 1 /theirs; mkdir -m 777 /shared");
    for (const folder of ["/open", "/theirs", "/shared/mine"]) {
      const { code, stderr } = await run(`UDSA_CACHE_DIR=${folder} udsa --version`);
      assert.equal(code, 1);
      assert.match(stderr, new RegExp(`${folder}: it must be yours`));
      assert.deepEqual(await copies(folder), []);
    }
  });

  await step("a file that was cut short says so, and unpacks nothing", async () => {
    const { stderr } = await run(`head -c 1000000 ${OpenWrtRoot.FILE} > /short; UDSA_CACHE_DIR=/fresh sh /short -V`);
    assert.match(stderr, /^udsa: \/short is damaged or cut short/);
    assert.equal((await run("ls /fresh")).code, 1);
  });
});
