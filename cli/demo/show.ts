/**
 * The demo's steps. Each checks what it prints.
 *
 * @module
 */
import { drawBoard } from "../../board/draw.ts";
import type { Daemon } from "../../daemon/daemon.ts";
import type { PortStatus, Status } from "../../daemon/reports/reports.ts";
import { PacketSocket } from "../../ffi/net/packet.ts";
import { Pinger } from "../../ffi/net/ping.ts";
import { addIpAddress } from "../../ffi/netlink/address.ts";
import { createBridge, requireLink, setLink } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import type { ModelSpec } from "../../sim/model.ts";
import { IpEtherType } from "../../taggers/ethernet.ts";
import { catalog } from "../catalog.ts";
import { formatStatus } from "../commands/status.ts";
import { formatReport, type FrameReport, reportFrame } from "../decode/frame_report.ts";
import { print } from "../output.ts";
import { formatStats } from "../stats_format.ts";
import { CONDUIT, demoBoard, ensure, Host, startBoard } from "./stage.ts";

const PINGS = 3;
/** Generous, for a processor that is emulated. */
const PATIENCE_MS = 20_000;
const PING_TIMEOUT_MS = 2000;
/** How long a host that must not answer is given. */
const SILENCE_MS = 300;

/** What every step works with. */
interface Scene {
  readonly daemon: Daemon;
  readonly socket: NetlinkSocket;
  readonly capture: PacketSocket;
  readonly hosts: readonly [Host, Host];
}

/** Runs the demo in this thread's network namespace, which must be its own. */
export async function showDemo(model: ModelSpec): Promise<void> {
  await using stack = new AsyncDisposableStack();
  const board = demoBoard(model);
  step(`A register-level model of the ${model.chip}, set up by udsa's driver`, drawBoard(board, catalog()));
  const { sim, daemon } = await startBoard(board, stack);
  const socket = stack.use(new NetlinkSocket("route"));
  const scene: Scene = {
    daemon,
    socket,
    capture: stack.use(PacketSocket.open(requireLink(socket, CONDUIT).ifindex)),
    hosts: [stack.use(new Host(socket, "lan0", "192.0.2.10")), stack.use(new Host(socket, "lan1", "192.0.2.11"))],
  };
  await standalone(scene);
  await tag(scene);
  await bridged(scene);
  await counters(scene);
  const [complaint] = sim.reports();
  ensure(!complaint, `the model reports: ${complaint?.message}`);
  print("All of this was checked. It ran on a model, not on a chip.");
}

function step(title: string, body: string): void {
  print(`== ${title}\n\n${body.replace(/^/gm, "   ")}\n`);
}

function userPorts(status: Status): PortStatus[] {
  return status.trees[0].switches[0].ports.filter(({ role }) => role === "user");
}

async function until(daemon: Daemon, what: string, holds: (port: PortStatus) => boolean): Promise<Status> {
  for (const deadline = performance.now() + PATIENCE_MS;;) {
    const status = await daemon.status();
    if (userPorts(status).slice(0, 2).every(holds)) return status;
    ensure(performance.now() < deadline, `lan0 and lan1 did not get ${what}\n${formatStatus(status)}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

/** Pings until enough have been answered; the first may be lost while a link settles. */
async function ping(pinger: Pinger, description: string): Promise<string> {
  using _ = pinger;
  const times: number[] = [];
  for (const deadline = performance.now() + PATIENCE_MS; times.length < PINGS;) {
    ensure(performance.now() < deadline, `${description} got no answer`);
    const time = await pinger.ping(PING_TIMEOUT_MS);
    if (time !== undefined) times.push(time);
  }
  return `${description}: ${PINGS} answers, the fastest in ${Math.min(...times).toFixed(1)} ms`;
}

async function standalone({ daemon, socket, hosts }: Scene): Promise<void> {
  for (const { port } of hosts) setLink(socket, port, { up: true });
  await until(daemon, "a link", ({ link }) => link.up);
  const lines: string[] = [];
  for (const [n, { port, address }] of hosts.entries()) {
    addIpAddress(socket, port, `192.0.2.${n + 1}/24`);
    lines.push(await ping(new Pinger(address, port), `ping ${address}, the host on ${port}`));
  }
  using across = hosts[0].pinger(hosts[1].address);
  ensure(await across.ping(SILENCE_MS) === undefined, "the standalone ports are not apart");
  lines.push("The two hosts cannot reach each other: standalone ports are apart.");
  step("Each port is a Linux interface", lines.join("\n"));
}

/** The IPv4 frames that have come from the switch since the last call. */
async function captured({ daemon, capture }: Scene): Promise<{ wire: Uint8Array; report: FrameReport }[]> {
  const tagger = catalog().tagger((await daemon.status()).trees[0].tagger)!;
  const frames = [];
  for (let wire = capture.receive(); wire; wire = capture.receive()) {
    frames.push({ wire, report: reportFrame(tagger, wire, { direction: "rx" }) });
  }
  return frames.filter(({ report }) => report.etherType === IpEtherType.ipv4);
}

async function tag(scene: Scene): Promise<void> {
  const frame = (await captured(scene)).at(-1);
  const [, lan1] = userPorts(await scene.daemon.status());
  ensure(frame?.report.port === lan1.index, "the last answer's tag does not name lan1");
  const bytes = frame.wire.subarray(0, 32).toHex().replace(/..(?!$)/g, "$& ");
  step(`The last answer as it crossed the conduit ${CONDUIT}`, `${bytes} ...\n${formatReport(frame.report)}`);
}

async function bridged(scene: Scene): Promise<void> {
  const { daemon, socket, hosts } = scene;
  createBridge(socket, { name: "br0", up: true });
  for (const { port } of hosts) setLink(socket, port, { master: requireLink(socket, "br0").ifindex });
  const status = await until(daemon, "a bridge", ({ stp, features }) => stp === "forwarding" && features.length > 0);
  // Offloading takes a BPF program, which root of a user namespace may not load. The status then says so.
  const offloaded = userPorts(status)[0].features[0].where === "hardware";
  const [from, to] = hosts;
  const description = `ping ${to.address} from ${from.address}`;
  // The chip has learned both hosts after these.
  await ping(from.pinger(to.address), description);
  await captured(scene);
  const result = await ping(from.pinger(to.address), description);
  const crossed = (await captured(scene)).length;
  ensure(offloaded === (crossed === 0), `${crossed} bridged frames crossed the conduit`);
  const verdict = offloaded ? "The chip switched them: none crossed the conduit." : "The host bridged them.";
  step("ip link set lan0 master br0; ip link set lan1 master br0", `${formatStatus(status)}\n\n${result}\n${verdict}`);
}

async function counters({ daemon }: Scene): Promise<void> {
  const [tree] = (await daemon.stats()).trees;
  const ports = tree.ports.filter(({ name }) => name === "lan0");
  const { host, chip } = ports[0];
  ensure(host && host.rxFrames >= PINGS && host.txFrames >= PINGS, "udsa did not count the pings");
  // A driver need not offer counters.
  const counts = Object.values(chip);
  ensure(counts.length === 0 || counts.some((count) => count > 0), "the chip did not count the pings");
  step("udsa stats lan0", formatStats({ trees: [{ ...tree, ports }] }));
}
