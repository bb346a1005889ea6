/**
 * The datapaths under comparison. Each joins two namespaces by a veth pair that passes frames of cable size.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import { eventually } from "../support/eventually.ts";
import { Namespace } from "../support/namespace.ts";
import { outputOf, type Process, run } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";
import { Address, SERVER } from "./traffic.ts";

/** The engines. */
export const ENGINES = ["packet", "bpf"] as const;

/** One of them. */
export type EngineName = typeof ENGINES[number];

/** The sja1105 tag has room for 16 ports a switch, so more are a cascade. */
const PORTS_PER_SWITCH = 10;

/** For `ethtool -K`. With TSO a veth would pass 64 kB at a time, which no cable does. */
export const OFFLOADS_OFF = "rx off tx off sg off tso off gso off gro off";
/** What a conduit under udsa gets on top of that. Every card has them, and the baseline may choose them too. */
const CARD_OFFLOADS = "sg on gso on";
/** What may help a conduit that carries no tags. */
const BASELINE_OFFLOADS = ["gro on", "sg on gso on", "sg on gso on gro on", "gro off"];

/** Measures a baseline once with each choice of its conduit's offloads, since udsa's ports have GSO and GRO. */
export async function tcpWithEachOffload<T>(ends: readonly Namespace[], measure: () => Promise<T>): Promise<T[]> {
  const results = [];
  for (const offloads of BASELINE_OFFLOADS) {
    for (const end of ends) await end.sh(`ethtool -K c0 ${OFFLOADS_OFF}; ethtool -K c0 ${offloads}`);
    results.push(await measure());
  }
  return results;
}

/** Makes the interface that carries traffic at one end. Gives its name, and the process that serves it. */
export type EndMaker = (namespace: Namespace) => Promise<{ port: string; process?: Process }>;

/** Two ends, with an iperf3 server on the far one. */
export interface Path extends AsyncDisposable {
  readonly near: Namespace;
  readonly far: Namespace;
  readonly processes: readonly Process[];
}

/** The veth itself. */
export const bareVeth: EndMaker = () => Promise.resolve({ port: "c0" });

/** The relay in relay.c. */
export const relay: EndMaker = async (namespace) => {
  const program = `${new Udsa(namespace).folder}/relay`;
  const source = fileURLToPath(new URL("relay.c", import.meta.url));
  outputOf(await run(["gcc", "-O2", "-Wall", "-Werror", "-pthread", "-o", program, source]), "gcc");
  await namespace.sh("ip link set c0 mtu 1504");
  const process = namespace.spawn([program, "lan0", "c0"]);
  await process.printed(/^ready$/m);
  return { port: "lan0", process };
};

/** `udsa run` on the `loop` chip. All its ports are up, and the last carries the traffic. */
export function daemon(engine: EngineName, ports: number): EndMaker {
  return async (namespace) => {
    const udsa = new Udsa(namespace);
    await namespace.sh(`ethtool -K c0 ${CARD_OFFLOADS}`);
    const process = await udsa.start("run", "--engine", engine, udsa.board(loopBoard(ports)));
    await namespace.sh(`for n in $(seq 0 ${ports - 1}); do echo link set lan$n up; done | ip -batch -`);
    return { port: `lan${ports - 1}`, process };
  };
}

/** A board of `loop` chips with so many ports, on the conduit c0. */
export function loopBoard(ports: number): string {
  const [upstream, downstream] = [PORTS_PER_SWITCH, PORTS_PER_SWITCH + 1];
  const switches = Math.ceil(ports / PORTS_PER_SWITCH);
  const lines = ['tagger = "sja1105"'];
  const port = (index: number, role: string) => lines.push("[[switch.port]]", `index = ${index}`, role);
  for (let index = 0; index < switches; index++) {
    lines.push("[[switch]]", 'chip = "loop"', `index = ${index}`, `port-count = ${downstream + 1}`);
    const first = index * PORTS_PER_SWITCH;
    for (let n = first; n < Math.min(ports, first + PORTS_PER_SWITCH); n++) port(n - first, `label = "lan${n}"`);
    port(upstream, index === 0 ? 'conduit = "c0"' : `link = { switch = ${index - 1}, port = ${downstream} }`);
    if (index < switches - 1) port(downstream, `link = { switch = ${index + 1}, port = ${upstream} }`);
  }
  return lines.join("\n");
}

/** Sets a path up, as far as a first ping. */
export async function openPath(makeEnd: EndMaker): Promise<Path> {
  await using stack = new AsyncDisposableStack();
  const near = stack.use(await Namespace.create());
  const far = stack.use(await Namespace.create());
  await near.sh(`ip link add c0 type veth peer name c0 netns ${far.pid}`);
  const processes = [];
  for (const [namespace, address] of [[near, Address.NEAR], [far, Address.FAR]] as const) {
    await namespace.sh(`ethtool -K c0 ${OFFLOADS_OFF}; ip link set c0 up`);
    const { port, process } = await makeEnd(namespace);
    await namespace.sh(`ip address add ${address}/24 dev ${port}; ip link set ${port} up`);
    if (process) processes.push(process);
  }
  await far.spawn(SERVER).printed(/listening/);
  await eventually(() => near.sh(`ping -c 1 -W 1 ${Address.FAR}`));
  const resources = stack.move();
  return { near, far, processes, [Symbol.asyncDispose]: () => resources.disposeAsync() };
}
