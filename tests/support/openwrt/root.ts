/**
 * A root folder as bare as OpenWrt's: its BusyBox, its layout, no C library, and udsa's built file.
 *
 * @module
 */
import { bundle, ENTRIES } from "../../../packaging/bundle.ts";
import { buildSingleFile, type Processor, runtimeOf } from "../../../packaging/single_file.ts";
import { quote } from "../process.ts";
import { Scratch } from "../scratch.ts";
import { APPLETS, openWrtBusybox } from "./busybox.ts";

const PROCESSOR = Deno.build.arch as Processor;
const ENVIRONMENT = ["PATH=/usr/sbin:/usr/bin:/sbin:/bin", "HOME=/root"];

/** Downloads and builds what `OpenWrtRoot.create` needs, for tests that then lose the network. */
export async function prepareOpenWrt(): Promise<void> {
  await openWrtBusybox();
  await runtimeOf(PROCESSOR);
}

/**
 * The folder is made on the host. A namespace or a guest then runs `mountScript` once, and commands from `wrap` or
 * `shell` after it. Make it before the guest boots, and dispose of it after the namespace or the guest.
 *
 * ```ts ignore
 * using root = await OpenWrtRoot.create();
 * await guest.sh(root.mountScript);
 * await guest.sh(root.shell("udsa run --background --take-over"));
 * ```
 */
export class OpenWrtRoot extends Scratch {
  /** Where the built file is, seen from inside. It is on the path. */
  static readonly FILE = "/usr/bin/udsa";

  /** Builds the single file from the checkout as it is now, which takes a few seconds. */
  static async create(): Promise<OpenWrtRoot> {
    using stack = new DisposableStack();
    const root = stack.use(new OpenWrtRoot());
    Deno.chmodSync(root.path, 0o755);
    for (const folder of ["bin", "dev", "etc", "proc", "root", "sys", "tmp", "usr/bin"]) {
      Deno.mkdirSync(`${root.path}/${folder}`, { recursive: true });
    }
    Deno.copyFileSync(await openWrtBusybox(), `${root.path}/bin/busybox`);
    for (const applet of [...APPLETS, "["]) root.link(`bin/${applet}`, "busybox");
    root.link("var", "tmp");
    root.link("run", "var/run");
    root.write("etc/passwd", "root:x:0:0:root:/root:/bin/ash\nnobody:*:65534:65534:nobody:/var:/bin/false\n");
    root.write("etc/group", "root:x:0:\nnogroup:x:65534:\n");
    using bundled = new Scratch();
    await bundle(ENTRIES, bundled.path);
    await buildSingleFile(PROCESSOR, bundled.path, root.path + OpenWrtRoot.FILE);
    stack.move();
    return root;
  }

  /** Mounts /proc, /sys, /dev and a /tmp in memory, which also holds /var and /run. Needs a private mount namespace. */
  get mountScript(): string {
    return `(cd ${quote(this.path)}
      mount -t proc proc proc
      mount --rbind /sys sys
      mount --rbind /dev dev
      mount -t tmpfs -o mode=1777 tmp tmp
      mkdir tmp/run tmp/lock)`;
  }

  /** The command line that runs a program inside, with a login's environment. `NAME=VALUE` words may come first. */
  wrap(argv: readonly string[]): string[] {
    return ["chroot", this.path, "/bin/env", "-i", ...ENVIRONMENT, ...argv];
  }

  /** A line for an outer shell, which runs a script in the root's own. Every command of it must succeed. */
  shell(script: string): string {
    return this.wrap(["sh", "-ec", script]).map(quote).join(" ");
  }
}
