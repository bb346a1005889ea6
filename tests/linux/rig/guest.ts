/**
 * Linux under QEMU, with this machine's files as its root and a channel for shell commands.
 *
 * @module
 */

import { withDeadline } from "../../support/eventually.ts";
import type { Namespace } from "../../support/namespace.ts";
import { type CommandResult, outputOf, type Process, quote } from "../../support/process.ts";
import { RIG } from "./host.ts";
import { IMAGE } from "./kernel.ts";
import { PCI_SLOT } from "./pci.ts";

/** Emulation on a busy machine is very slow; only a failing test waits this long. */
export const GUEST_DEADLINE_MS: number = 180_000 * (Number(Deno.env.get("UDSA_LINUX_PATIENCE")) || 1);

/** Ends each part of a reply from init.sh. */
const MARK = "\0udsa-rig\0";
const REPLY_PARTS = 3;
const PCI_FD = 9;

const KERNEL_ARGUMENTS = [
  "root=host rootfstype=9p rootflags=trans=virtio,cache=loose,msize=262144 ro",
  `init="${RIG}init.sh" console=ttyS0 quiet panic=-1 log_buf_len=1M`,
  "bonding.max_bonds=0 dummy.numdummies=0",
  // QEMU translates code by its address, so random addresses would have it translate libc anew for each process.
  "norandmaps",
  // On a busy machine these checks of the clock take long, and fail.
  "no_timer_check tsc=reliable lpj=1000000",
  // A guest that the host has kept waiting would take that for a stall of its own.
  "rcupdate.rcu_cpu_stall_suppress=1",
].join(" ");

/** What a guest is made of. */
export interface GuestOptions {
  /** Where QEMU runs. Disposing of it ends the guest. */
  readonly namespace: Namespace;
  /** A private folder, for the command channel's socket. */
  readonly folder: string;
  /** The path of a flattened device tree. */
  readonly deviceTree?: string;
  /** A Unix socket that the guest's second virtio console leads to. */
  readonly busSocket?: string;
  /** A Unix socket that serves a PCI function, as in pci.ts. */
  readonly pciSocket?: string;
  /** Existing TAPs, which become the guest's eth0, eth1 and so on. */
  readonly taps?: readonly string[];
  /** While the guest runs, its clock advances by one nanosecond for each instruction. */
  readonly countInstructions?: boolean;
  /** The kernel clears the memory that it allocates. */
  readonly clearMemory?: boolean;
}

/** A path as the value of a QEMU option. */
function optionValue(path: string): string {
  return path.replaceAll(",", ",,");
}

function qemuArguments(options: GuestOptions, channel: string): string[] {
  const { deviceTree, busSocket, pciSocket, taps = [] } = options;
  const bus = busSocket === undefined ? [] : [
    ["-chardev", `socket,id=bus,path=${optionValue(busSocket)}`],
    ["-device", "virtio-serial-pci,id=wire,max_ports=1"],
    ["-device", "virtconsole,bus=wire.0,chardev=bus"],
  ];
  const nics = taps.flatMap((tap, number) => [
    ["-netdev", `tap,id=nic${number},ifname=${tap},script=no,downscript=no,vnet_hdr=off`],
    ["-device", `virtio-net-pci,netdev=nic${number},romfile=`],
  ]);
  return [
    ["qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1536"],
    options.countInstructions ? ["-icount", "shift=0"] : [],
    ["-nodefaults", "-no-reboot", "-display", "none", "-serial", "stdio"],
    ["-kernel", IMAGE, "-append", KERNEL_ARGUMENTS + (options.clearMemory ? " init_on_alloc=1" : "")],
    deviceTree === undefined ? [] : ["-dtb", deviceTree],
    ["-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"],
    ["-chardev", `socket,id=commands,path=${optionValue(channel)}`],
    ["-device", "virtio-serial-pci,id=control,max_ports=2"],
    ["-device", "virtserialport,bus=control.0,chardev=commands"],
    pciSocket === undefined ? [] : ["-device", `x-pci-proxy-dev,fd=${PCI_FD},addr=${PCI_SLOT.toString(16)}`],
    ...bus,
    ...nics,
  ].flat();
}

/** QEMU takes the PCI function's socket only as a descriptor that is already connected. */
async function connected(argv: string[], { folder, pciSocket }: GuestOptions): Promise<string[]> {
  if (pciSocket === undefined) return argv;
  const script = `${folder}/qemu.sh`;
  await Deno.writeTextFile(script, `exec ${argv.map(quote).join(" ")}\n`);
  return ["socat", `UNIX-CONNECT:${pciSocket}`, `EXEC:sh ${script},nofork,fdin=${PCI_FD},fdout=${PCI_FD}`];
}

/** A running guest. What it writes stays in its own memory; a file that it has read does not change under it. */
export class Guest {
  readonly #qemu: Process;
  readonly #requests: WritableStreamDefaultWriter<Uint8Array>;
  readonly #replies: ReadableStreamDefaultReader<string>;
  #queue: Promise<unknown> = Promise.resolve();
  /** Replies still to come. There are several after a script has timed out. */
  #owed = 0;
  #received = "";

  private constructor(qemu: Process, channel: Deno.Conn) {
    this.#qemu = qemu;
    this.#requests = channel.writable.getWriter();
    this.#replies = channel.readable.pipeThrough(new TextDecoderStream()).getReader();
  }

  /** Boots a guest, up to its first command. */
  static async boot(options: GuestOptions): Promise<Guest> {
    const path = `${options.folder}/commands.sock`;
    using listener = Deno.listen({ transport: "unix", path });
    const qemu = options.namespace.spawn(await connected(qemuArguments(options, path), options));
    const channel = await withDeadline(Promise.race([listener.accept(), qemu.ended]), "QEMU", GUEST_DEADLINE_MS);
    if ("code" in channel) throw new Error(`QEMU did not start:\n${channel.stderr}`);
    const guest = new Guest(qemu, channel);
    options.namespace.use({ [Symbol.asyncDispose]: () => guest.#replies.cancel().catch(() => {}) });
    await guest.sh("true");
    return guest;
  }

  /** Runs a POSIX shell script as root, after those before it, whatever its exit code. It may leave jobs running. */
  shell(script: string, timeoutMs: number = GUEST_DEADLINE_MS): Promise<CommandResult> {
    const result = this.#queue.then(() => this.#exchange(script, timeoutMs));
    this.#queue = result.catch(() => {});
    return result;
  }

  /** Runs a script, every command of which must succeed, and returns its output. */
  async sh(script: string, timeoutMs?: number): Promise<string> {
    return outputOf(await this.shell(`set -e\n${script}`, timeoutMs), script);
  }

  async #exchange(script: string, timeoutMs: number): Promise<CommandResult> {
    const line = script.replaceAll("\\", "\\\\").replaceAll("\n", "\\n");
    this.#owed++;
    await this.#requests.write(new TextEncoder().encode(`${line}\n`));
    const deadline = performance.now() + timeoutMs;
    while (this.#received.split(MARK).length <= this.#owed * REPLY_PARTS) {
      await withDeadline(this.#receive(), `the guest to run: ${script}`, deadline - performance.now());
    }
    const [stdout, stderr, code] = this.#received.split(MARK).slice(-REPLY_PARTS - 1);
    this.#received = "";
    this.#owed = 0;
    return { code: Number(code), stdout, stderr };
  }

  #reading?: Promise<void>;

  /** One read at a time: the read of a script that timed out is still waiting, and the next script shares it. */
  #receive(): Promise<void> {
    return this.#reading ??= this.#replies.read().catch(() => ({ value: undefined })).then(({ value }) => {
      if (value === undefined) throw new Error(`The guest has stopped:\n${this.#qemu.stdout}${this.#qemu.stderr}`);
      this.#received += value;
      this.#reading = undefined;
    });
  }
}
