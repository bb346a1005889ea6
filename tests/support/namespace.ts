/**
 * Disposable network namespaces.
 *
 * @module
 */
import { check } from "../../ffi/errno.ts";
import { Fd, OpenFlag } from "../../ffi/fd.ts";
import { libc } from "../../ffi/libc.ts";
import { setLink } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { type CommandResult, outputOf, Process, type ProcessOptions, run } from "./process.ts";

const CLONE_NEWNET = 0x4000_0000;

/** `Deno.test` for what needs namespaces: without root it is skipped, and says so. */
export function netTest(name: string, test: (context: Deno.TestContext) => void | Promise<void>): void {
  const ignore = Deno.uid() !== 0;
  Deno.test({ name: ignore ? `${name} (skipped: needs root)` : name, ignore, fn: test });
}

/**
 * A network namespace with its own /sys. It has no name: a process holds it, and that ends when the test's process
 * does, so not even a killed test leaves one behind. Disposing of it first ends all that it has spawned.
 */
export class Namespace implements AsyncDisposable {
  /** A "route" socket inside, for `ffi/netlink`. */
  readonly netlink: NetlinkSocket;
  readonly #fd: Fd;
  readonly #holder?: Process;
  readonly #resources = new AsyncDisposableStack();

  private constructor(holder?: Process) {
    this.#holder = holder;
    this.#resources.defer(async () => {
      await holder?.endInput();
      await holder?.wait();
    });
    this.#fd = this.#resources.use(Fd.open(`/proc/${this.pid}/ns/net`, OpenFlag.RDONLY));
    this.netlink = this.#resources.use(this.enter(() => new NetlinkSocket("route")));
  }

  /** A new one, with `lo` up. IPv6 is off unless asked for, so that interfaces send nothing by themselves. */
  static async create({ ipv6 = false }: { readonly ipv6?: boolean } = {}): Promise<Namespace> {
    const script = `mount -t sysfs sysfs /sys
      if [ -d /proc/sys/net/ipv6 ]; then echo ${ipv6 ? 0 : 1} > /proc/sys/net/ipv6/conf/default/disable_ipv6; fi
      echo ready; exec cat`;
    const holder = new Process(["unshare", "--net", "--mount", "sh", "-ec", script]);
    await holder.printed(/^ready$/m);
    const namespace = new Namespace(holder);
    setLink(namespace.netlink, "lo", { up: true });
    return namespace;
  }

  /** The one that this process is in, for a rig's real interfaces. */
  static current(): Namespace {
    return new Namespace();
  }

  /** A process inside: `ip link set x netns PID` moves an interface here. */
  get pid(): number {
    return this.#holder?.pid ?? Deno.pid;
  }

  /** Calls a function with this thread inside. Sockets and TAPs that it opens stay there; it must not be async. */
  enter<T>(action: () => T): T {
    using home = Fd.open("/proc/thread-self/ns/net", OpenFlag.RDONLY);
    check(libc().setns(this.#fd.number, CLONE_NEWNET), "enter", this.#fd.label);
    try {
      return action();
    } finally {
      check(libc().setns(home.number, CLONE_NEWNET), "return to", home.label);
    }
  }

  /** The command line that runs a program inside. */
  wrap(argv: readonly string[]): string[] {
    if (this.#holder === undefined) return [...argv];
    return ["nsenter", `--target=${this.pid}`, "--net", "--mount", `--wd=${Deno.cwd()}`, "--", ...argv];
  }

  /** Runs a program to its end, whatever its exit code. */
  run(argv: readonly string[], options?: ProcessOptions): Promise<CommandResult> {
    return run(this.wrap(argv), options);
  }

  /** Runs a shell script, every command of which must succeed, and returns its output. */
  async sh(script: string, options?: ProcessOptions): Promise<string> {
    return outputOf(await this.run(["sh", "-ec", script], options), script);
  }

  /** Starts a program in the background. It is killed if the test's process dies. */
  spawn(argv: readonly string[], options?: ProcessOptions): Process {
    return this.#resources.use(new Process(this.wrap(["setpriv", "--pdeathsig", "KILL", "--", ...argv]), options));
  }

  /** Moves an interface to another namespace, where it arrives down and without IP addresses. */
  move(name: string, to: Namespace): void {
    setLink(this.netlink, name, { namespace: to.#fd.number });
  }

  /** Has something closed with the namespace, after all that is spawned later has ended. */
  use<T extends Disposable | AsyncDisposable>(resource: T): T {
    return this.#resources.use(resource);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#resources.disposeAsync();
  }
}
