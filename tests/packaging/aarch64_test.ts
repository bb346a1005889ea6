import assert from "node:assert/strict";
import { cached } from "../../packaging/downloads.ts";
import { namesIn } from "../../packaging/tools.ts";
import { requirePackages } from "../support/packages.ts";
import { run } from "../support/process.ts";
import { Scratch } from "../support/scratch.ts";
import { build, PATIENCE, sh } from "./support.ts";

/** In the order in which they load. */
const MODULES = ["tun", "veth", "llc", "stp", "bridge", "sch_ingress", "cls_bpf"];

const INIT = `#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
for module in ${MODULES.join(" ")}; do insmod /modules/$module.ko; done
uname -mr
/udsa-aarch64 doctor && /udsa-aarch64 demo
echo "exit code $?"
poweroff -f
`;

/** Downloads an arm64 package with package lists of its own, so that the system's stay as they are. */
function arm64Package(name: string, script: string) {
  const fetch = async (folder: string) => {
    using state = new Scratch();
    await sh(
      `mkdir "$2/partial"; cd "$1"
      options="-o Dir::State::lists=$2 -o Dir::Cache=$2 -o Dir::State::status=/dev/null
        -o APT::Architecture=arm64 -o APT::Architectures=arm64"
      apt-get $options update || true
      apt-get $options download ${script}`,
      folder,
      state.path,
    );
  };
  return cached(`${name}:arm64`, fetch, (archive) => ["dpkg-deb", "--extract", archive, "."]);
}

Deno.test("the aarch64 file runs the demo under Debian's arm64 kernel, with only BusyBox beside it", async () => {
  await requirePackages({ "qemu-system-arm": "qemu-system-aarch64", "cpio": "cpio", "xz-utils": "xz" });
  const current = "$(apt-cache $options depends linux-image-arm64 | awk '/Depends: linux-image/ { print $2 }')";
  const kernel = await arm64Package("linux-image", current);
  const busybox = await arm64Package("busybox-static", "busybox-static");
  using scratch = new Scratch();
  scratch.write("root/init", INIT);
  assert.ok(Deno.statSync(await build("aarch64", `${scratch.path}/root`)).size <= 50e6);
  await sh(
    `cd "$1/root"
    mkdir bin proc sys dev modules
    chmod +x init
    cp "$(find "$3" -path '*bin/busybox')" bin/
    for module in ${MODULES.join(" ")}; do xz -dcf "$(find "$2" -name "$module.ko*")" > "modules/$module.ko"; done
    find . | cpio --quiet -o -H newc -R 0:0 > ../initrd`,
    scratch.path,
    kernel,
    busybox,
  );

  const image = namesIn(`${kernel}/boot`).find((name) => name.startsWith("vmlinuz"));
  const { stdout, stderr } = await run(
    [
      ["qemu-system-aarch64", "-machine", "virt", "-accel", "tcg", "-cpu", "cortex-a53", "-smp", "2", "-m", "2048"],
      ["-nodefaults", "-no-reboot", "-display", "none", "-serial", "stdio"],
      [
        "-kernel",
        `${kernel}/boot/${image}`,
        "-initrd",
        `${scratch.path}/initrd`,
        "-append",
        "console=ttyAMA0 quiet panic=-1",
      ],
    ].flat(),
    PATIENCE,
  );
  console.log(stdout + stderr);
  assert.match(stdout, /aarch64[^]*checked[^]*exit code 0/);
});
