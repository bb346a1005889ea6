/**
 * What udsa needs of the kernel, whatever the board. Each feature is tried in a namespace that nothing else sees.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { bpfObstacle } from "../../ffi/bpf/program.ts";
import { exists } from "../../ffi/files.ts";
import { inNamespace, newNamespace } from "../../ffi/net/namespace.ts";
import { openPacketFd } from "../../ffi/net/packet.ts";
import { Tap } from "../../ffi/net/tap.ts";
import { createBridge, createVeth, requireLink } from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { missingCapabilities, requireNetworkPrivileges } from "../../ffi/privileges.ts";
import { ConduitGuard } from "../../netdev/conduit/guard.ts";
import { attempt, type Finding } from "./finding.ts";

const TUN_DEVICE = "/dev/net/tun";
const AVAILABLE = "available";

interface Feature {
  readonly subject: string;
  readonly state: Finding["state"];
  readonly remedy: string;
  probe(socket: NetlinkSocket): void;
}

function loopback(socket: NetlinkSocket): number {
  return requireLink(socket, "lo").ifindex;
}

const TAP_REMEDY = `load the tun module (CONFIG_TUN; on OpenWrt, kmod-tun); a container also needs ${TUN_DEVICE}`;

const FEATURES: readonly Feature[] = [
  { subject: "TAP interfaces", state: "problem", remedy: TAP_REMEDY, probe: () => Tap.create("probe0").close() },
  {
    subject: "packet sockets",
    state: "problem",
    remedy: "load the af_packet module (CONFIG_PACKET)",
    probe: (socket) => openPacketFd(loopback(socket)).close(),
  },
  {
    subject: "tc filters",
    state: "problem",
    remedy: "load sch_ingress and cls_bpf (CONFIG_NET_SCH_INGRESS, CONFIG_NET_CLS_BPF; on OpenWrt, kmod-sched-bpf)",
    probe: (socket) => new ConduitGuard(loopback(socket))[Symbol.dispose](),
  },
  {
    subject: "BPF programs",
    state: "warning",
    remedy: "for the BPF engine and offloaded bridges: CONFIG_BPF_SYSCALL, and root or CAP_BPF",
    probe(): void {
      const obstacle = bpfObstacle();
      if (obstacle !== undefined) throw new UdsaError(obstacle);
    },
  },
  {
    subject: "bridges",
    state: "warning",
    remedy: "to switch between ports, load the bridge module (CONFIG_BRIDGE)",
    probe: (socket) => createBridge(socket, { name: "probe1" }),
  },
  {
    subject: "veth interfaces",
    state: "warning",
    remedy: "for the BPF engine, load the veth module (CONFIG_VETH; on OpenWrt, kmod-veth)",
    probe: (socket) => createVeth(socket, { name: "probe2" }, { name: "probe3" }),
  },
];

function tryFeatures(): Finding[] {
  using socket = new NetlinkSocket("route");
  return FEATURES.map(({ subject, state, remedy, probe }) =>
    attempt(subject, () => {
      probe(socket);
      return AVAILABLE;
    }, { state, remedy })
  );
}

/** Checks privileges and kernel features. */
export function examineSystem(): Finding[] {
  const privileges = attempt("privileges", () => {
    requireNetworkPrivileges();
    return "enough to create interfaces";
  });
  try {
    if (missingCapabilities("CAP_SYS_ADMIN").length > 0) throw new UdsaError("A namespace needs CAP_SYS_ADMIN");
    using namespace = newNamespace();
    return [privileges, ...inNamespace(namespace, tryFeatures)];
  } catch (error) {
    if (!(error instanceof UdsaError)) throw error;
    const remedy = "run udsa doctor as root, on a kernel with CONFIG_NET_NS";
    const findings: Finding[] = [
      privileges,
      { subject: "kernel features", state: "warning", detail: `not tried. ${error.message}`, remedy },
    ];
    if (exists(TUN_DEVICE)) return findings;
    return [...findings, {
      subject: "TAP interfaces",
      state: "problem",
      detail: `no ${TUN_DEVICE}`,
      remedy: TAP_REMEDY,
    }];
  }
}
