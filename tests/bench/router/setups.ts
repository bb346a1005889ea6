/**
 * The routers and bridges under comparison. Each has one conduit, a veth, whose other end stands for the switch.
 *
 * @module
 */
import { eventually } from "../../support/eventually.ts";
import { Namespace } from "../../support/namespace.ts";
import { Probe } from "../../support/probe.ts";
import { daemon, type EngineName, OFFLOADS_OFF } from "../paths.ts";
import { SERVER } from "../traffic.ts";
import { addressing, carry, LAN_HOST, LAN_PORT, routing, smallPacket, WAN_HOST, WAN_PORT } from "./work.ts";

/** Routing with NAT between two ports, or bridging between a port and a foreign interface. */
export type Job = "routed" | "bridged";

/** Who provides the ports. The baseline has no tags. */
export type Ports = EngineName | "baseline";

/** A router or bridge between two hosts, the second of which has an iperf3 server. */
export interface Setup extends AsyncDisposable {
  readonly router: Namespace;
  readonly lan: Namespace;
  /** The namespaces of the conduit's two ends. */
  readonly ends: readonly Namespace[];
  /** The router's interface by which the LAN's packets leave. */
  readonly exit: string;
  /** A small packet from the LAN, as it arrives on the conduit. */
  readonly wire: Uint8Array;
}

const MACVLANS = "for port in lan0 lan1; do ip link add $port link c0 type macvlan; done";

/** Sets one up, as far as a first ping. The switch's end is the BPF engine whichever engine the router has. */
export async function openSetup(job: Job, ports: Ports): Promise<Setup> {
  await using stack = new AsyncDisposableStack();
  const open = async () => stack.use(await Namespace.create());
  const [lan, wan, chip, router] = [await open(), await open(), await open(), await open()];
  await router.sh(`ip link add c0 type veth peer name c0 netns ${chip.pid}`);
  for (const end of [router, chip]) {
    await end.sh(`ethtool -K c0 ${OFFLOADS_OFF}; ip link set c0 up`);
    if (ports !== "baseline") await daemon(end === router ? ports : "bpf", 2)(end);
    else if (end === chip || job === "routed") await end.sh(MACVLANS);
  }
  chip.move("lan0", lan);
  if (job === "routed") {
    chip.move("lan1", wan);
    await router.sh(routing({ flowtable: false }));
    await lan.sh(`${addressing("lan0", LAN_HOST, LAN_PORT)}; ip route add default via ${LAN_PORT.ip}`);
    await wan.sh(addressing("lan1", WAN_HOST, WAN_PORT));
  } else {
    await router.sh(`ip link add br0 up type bridge mcast_snooping 0
      ip link add foreign up master br0 type veth peer name lan1 netns ${wan.pid}
      ip link set ${ports === "baseline" ? "c0" : "lan0"} master br0`);
    await lan.sh(`${addressing("lan0", LAN_HOST, WAN_HOST)}; ip route add default dev lan0`);
    await wan.sh(`${addressing("lan1", WAN_HOST, LAN_HOST)}; ip route add default dev lan1`);
  }
  await wan.spawn(SERVER).printed(/listening/);
  await eventually(() => lan.sh(`ping -c 1 -W 1 ${WAN_HOST.ip}`));

  using sender = new Probe(lan, "lan0");
  using conduit = new Probe(router, "c0");
  const wire = await carry(smallPacket(LAN_HOST, WAN_HOST, job === "routed" ? LAN_PORT : WAN_HOST), sender, conduit);
  const resources = stack.move();
  const exit = job === "routed" ? "c0" : "foreign";
  return { router, lan, ends: [router, chip], exit, wire, [Symbol.asyncDispose]: () => resources.disposeAsync() };
}
