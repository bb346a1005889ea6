/**
 * A modelled board wired to a guest. `udsa sim` runs natively in a namespace of this machine; the guest reaches its
 * buses through our module, and each conduit is one of the guest's network cards.
 *
 * @module
 */

import { readBoard } from "../../../cli/board_argument.ts";
import { userPorts } from "../../../core/types/routing.ts";
import { farNames } from "../../../sim/board/layout.ts";
import { connectSim, type SimClient } from "../../../sim/server/client.ts";
import { SIM_SOCKET } from "../../../sim/server/protocol.ts";
import { eventually } from "../../support/eventually.ts";
import { Namespace } from "../../support/namespace.ts";
import { quote } from "../../support/process.ts";
import { Udsa } from "../../support/udsa.ts";
import { conduitsOf, deviceTree, withoutPhyResets } from "./device_tree.ts";
import { Guest, GUEST_DEADLINE_MS, type GuestOptions } from "./guest.ts";
import { mustRun } from "./host.ts";
import { FELIX_MODULE, MODULE, prepareKernel } from "./kernel.ts";
import { servePci } from "./pci.ts";
import { seriousWarnings, TAKE_WARNINGS } from "./warnings.ts";

/** A network card of the guest that is no switch port, and the other end of its cable. */
export const FOREIGN = { name: "foreign0", cable: "far-foreign0" } as const;

/** Above any switch's frame size. */
const CABLE_MTU = 16000;

/** What to start. */
export interface RigOptions extends Pick<GuestOptions, "countInstructions" | "clearMemory"> {
  /** The path of a board file, or its text. */
  readonly board: string | { readonly toml: string };
  /** Whether Linux's driver binds to the chips. The device tree describes them either way. */
  readonly linuxDriver: boolean;
  /** Cables between user ports, as "lan0:lan1". */
  readonly loops?: readonly string[];
  /** Models for PHYs on the board, as "wan:88e1510". */
  readonly phys?: readonly string[];
  /** A file that gets the sim's trace of bus accesses when the rig stops, or fails to start. */
  readonly trace?: string;
}

/** A running board and guest. */
export class Rig implements AsyncDisposable {
  private constructor(
    /** Holds the sim, QEMU and the far ends of the cables, which start plugged in. */
    readonly far: Namespace,
    /** Runs `udsa` on this machine, against the sim. */
    readonly udsa: Udsa,
    readonly sim: SimClient,
    readonly guest: Guest,
  ) {}

  /** Starts the sim and the guest. With Linux's driver, it then waits for the user ports. */
  static async start(options: RigOptions): Promise<Rig> {
    await prepareKernel();
    await using stack = new AsyncDisposableStack();
    const far = stack.use(await Namespace.create());
    const udsa = new Udsa(far);
    const path = typeof options.board === "string" ? options.board : udsa.board(options.board.toml);
    const flags = [
      ...(options.loops ?? []).flatMap((loop) => ["--loop", loop]),
      ...(options.phys ?? []).flatMap((phy) => ["--phy", phy]),
      // Linux 6.12 puts a database's number only there.
      ...options.linuxDriver ? ["--split-fid"] : [],
      ...options.trace ? ["--trace"] : [],
    ];
    const simProcess = udsa.spawn("sim", path, ...flags);
    const { trace } = options;
    if (trace) {
      far.use({ [Symbol.dispose]: () => Deno.writeTextFileSync(trace, simProcess.stdout + simProcess.stderr) });
    }
    await simProcess.printed(/^ready$/m, GUEST_DEADLINE_MS);
    const sim = far.use(connectSim(udsa.runtimeDir, readBoard(path)));

    const conduits = conduitsOf(sim.layout);
    const taps = [...conduits.map((_, number) => `guest${number}`), FOREIGN.cable];
    await far.sh(cablingScript(conduits, taps, [...farNames(sim.board).values()]));
    const tree = `${udsa.folder}/board`;
    await Deno.writeTextFile(
      `${tree}.dts`,
      deviceTree(options.linuxDriver ? sim.layout : withoutPhyResets(sim.layout)),
    );
    await mustRun("dtc", "--quiet", "--out", `${tree}.dtb`, `${tree}.dts`);
    const busSocket = `${udsa.runtimeDir}/${SIM_SOCKET}`;
    const onPci = sim.layout.chips.find(({ bus }) => bus?.kind === "pci");
    const pciSocket = onPci && `${udsa.folder}/pci.sock`;
    if (onPci && pciSocket) void servePci(far.use(Deno.listen({ transport: "unix", path: pciSocket })), sim, onPci);
    const files = { folder: udsa.folder, deviceTree: `${tree}.dtb`, busSocket, pciSocket };
    const { countInstructions, clearMemory } = options;
    const guest = await Guest.boot({ namespace: far, ...files, taps, countInstructions, clearMemory });
    await guest.sh(busScript([...conduits, FOREIGN.name], options.linuxDriver));
    if (onPci && options.linuxDriver) await guest.sh(`insmod ${quote(FELIX_MODULE)}`);

    if (options.linuxDriver && sim.layout.chips.some(({ chip }) => chip.startsWith("vsc"))) {
      await guest.sh(conduits.map(linearizingScript).join("\n"));
    }

    const rig = new Rig(far, udsa, sim, guest);
    if (options.linuxDriver) await rig.#awaitPorts();
    stack.move();
    return rig;
  }

  /** The labels of the user ports. */
  get labels(): string[] {
    return this.sim.board.trees.flatMap(userPorts).map((port) => port.label);
  }

  /** The models' complaints and the kernel's warnings since the last call. */
  async faults(): Promise<string[]> {
    const warnings = seriousWarnings(await this.guest.sh(TAKE_WARNINGS));
    const reports = this.sim.reports({ clear: true });
    return [
      ...reports.map(({ chip, kind, message }) => `model ${chip}, ${kind}: ${message}`),
      ...warnings.map((line) => `kernel: ${line}`),
    ];
  }

  /** Waits until these ports of the guest have a carrier, or have none. */
  async awaitCarrier(labels: readonly string[], carrier = true): Promise<void> {
    const check = (label: string): string =>
      `read -r state < /sys/class/net/${quote(label)}/operstate; test $state ${carrier ? "=" : "!="} up`;
    await eventually(() => this.guest.sh(labels.map(check).join("\n")), GUEST_DEADLINE_MS / 3);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.far[Symbol.asyncDispose]();
  }

  async #awaitPorts(): Promise<void> {
    // Most probes are over when insmod returns; a deferred one may take a little longer.
    const check = this.labels.map((label) => `test -e /sys/class/net/${quote(label)}`).join("\n");
    try {
      await eventually(() => this.guest.sh(check), 10_000);
    } catch {
      const log = await this.guest.sh("dmesg");
      throw new Error(`Linux did not create the user ports:\n${log}${(await this.faults()).join("\n")}`);
    }
  }
}

/** Joins each of the sim's conduits to a TAP of QEMU's with tc, which unlike a bridge passes every frame. */
function cablingScript(conduits: readonly string[], taps: readonly string[], farEnds: readonly string[]): string {
  const redirect = (from: string, to: string): string =>
    `tc qdisc add dev ${from} ingress
     tc filter add dev ${from} ingress u32 match u32 0 0 action mirred egress redirect dev ${to}`;
  return [
    ...taps.map((tap) => `ip tuntap add ${tap} mode tap`),
    // A looped port has no far end.
    ...[...taps, ...conduits, ...farEnds].map(quote).map((name) =>
      `if [ -e /sys/class/net/${name} ]; then ip link set ${name} mtu ${CABLE_MTU} up; fi`
    ),
    ...conduits.map(quote).flatMap((conduit, n) => [redirect(conduit, taps[n]), redirect(taps[n], conduit)]),
  ].join("\n");
}

/** Names the guest's cards, and hands the second virtio console to our module. */
function busScript(cards: readonly string[], linuxDriver: boolean): string {
  return [
    // In two steps, since a conduit may itself be called eth1.
    ...cards.map((_, number) => `ip link set eth${number} name card${number}`),
    ...cards.map((name, number) => `ip link set card${number} name ${quote(name)}`),
    "cd /sys/bus/virtio/drivers/virtio_console",
    "for console in virtio*; do :; done",
    "echo $console > unbind",
    ...linuxDriver ? [] : ["mdio_bus", "spi", "i2c"].map((bus) => `echo 0 > /sys/bus/${bus}/drivers_autoprobe`),
    ...linuxDriver
      ? []
      : ["for cage in /sys/bus/platform/devices/sfp-*; do [ ! -e $cage ] || echo none > $cage/driver_override; done"],
    "dmesg --clear",
    `insmod ${quote(MODULE)}`,
  ].join("\n");
}

/**
 * Linux's ocelot tagger takes its header to be in a buffer's linear part, and panics when virtio-net has put only 14
 * bytes there. An edit that changes nothing pulls in the rest.
 */
function linearizingScript(conduit: string): string {
  return `tc qdisc add dev ${quote(conduit)} clsact
    tc filter add dev ${quote(conduit)} ingress matchall skip_hw action pedit munge offset 40 u8 preserve`;
}
