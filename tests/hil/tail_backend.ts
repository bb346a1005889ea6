/**
 * A stand-in for a switch that uses a tail tag, since no modelled chip does. udsa runs on `loop` with the `trailer`
 * tagger, its conduit is a veth with every offload on, and this process moves frames between that and the cables.
 *
 * @module
 */
import { parseBoard } from "../../board/load.ts";
import type { Board } from "../../core/types/topology.ts";
import { builtins } from "../../daemon/builtins.ts";
import { PacketSocket } from "../../ffi/net/packet.ts";
import { Tap } from "../../ffi/net/tap.ts";
import { createVeth, requireLink, setLink } from "../../ffi/netlink/link.ts";
import { MIN_FRAME } from "../support/frames.ts";
import { Namespace } from "../support/namespace.ts";
import { Udsa } from "../support/udsa.ts";
import type { Backend } from "./backend.ts";
import { localSetup } from "./model_backend.ts";

const LABELS = ["lan0", "lan1", "lan2", "lan3"];
const CPU_PORT = "cpu";
const TAG_SIZE = 4;
const TAG_START = 0x80;
const LONGEST_FRAME = 9000;

/** The only board that `tailBackend` can run. */
export function tailBoard(): Board {
  const ports = [...LABELS.map((label) => `label = "${label}"`), 'conduit = "c0"'];
  const lines = [
    `tagger = "trailer"\n[[switch]]\nchip = "loop"\nport-count = ${ports.length}`,
    ...ports.map((key, index) => `[[switch.port]]\nindex = ${index}\n${key}`),
  ];
  return parseBoard(lines.join("\n"), "the tail tag's board", builtins);
}

/** From the host, the tag's second byte is a mask of ports. A wire would pad a short frame, and so hide the tag. */
async function fromHost(cpu: PacketSocket, taps: readonly Tap[], faults: string[]): Promise<void> {
  for await (const wire of cpu) {
    const [start, mask] = wire.subarray(-TAG_SIZE);
    if (wire.length < MIN_FRAME + TAG_SIZE || start !== TAG_START) {
      faults.push(`a frame of ${wire.length} bytes is not padded and then tagged: ${wire.subarray(0, 80).toHex()}`);
      continue;
    }
    for (const tap of taps.filter((_, port) => mask >> port & 1)) tap.fd.write(wire.subarray(0, -TAG_SIZE));
  }
}

/** To the host, it is the port's number. */
async function toHost(cpu: PacketSocket, tap: Tap, port: number): Promise<void> {
  const buffer = new Uint8Array(LONGEST_FRAME);
  while (await tap.fd.readable()) {
    for (let length = tap.fd.read(buffer); length !== undefined; length = tap.fd.read(buffer)) {
      const wire = new Uint8Array(Math.max(length, MIN_FRAME) + TAG_SIZE);
      wire.set(buffer.subarray(0, length));
      wire.set([TAG_START, port], wire.length - TAG_SIZE);
      cpu.send(wire);
    }
  }
}

/** udsa over the stand-in. */
export const tailBackend: Backend = {
  description: "udsa over a stand-in for a switch with a tail tag",
  async start({ board, engine }) {
    await using resources = new AsyncDisposableStack();
    const far = resources.use(await Namespace.create());
    const host = resources.use(await Namespace.create());
    createVeth(host.netlink, { name: "c0" }, { name: CPU_PORT, mtu: LONGEST_FRAME });
    host.move(CPU_PORT, far);
    // The far end's stack is no part of the stand-in, and must not answer frames that still have their tag.
    setLink(far.netlink, CPU_PORT, { up: true, arp: false });
    const cables = new Map(LABELS.map((label) => [label, `far-${label}`]));
    const taps = [...cables.values()].map((name) => far.use(far.enter(() => Tap.create(name))));
    const cpu = far.use(far.enter(() => PacketSocket.open(requireLink(far.netlink, CPU_PORT).ifindex)));
    const found: string[] = [];
    for (const tap of taps) {
      tap.setCarrier(true);
      setLink(far.netlink, tap.ifindex, { up: true });
    }
    for (const relay of [fromHost(cpu, taps, found), ...taps.map((tap, port) => toHost(cpu, tap, port))]) {
      relay.catch((error) => found.push(String(error)));
    }
    const faults = (): Promise<string[]> => Promise.resolve(found.splice(0));
    return await localSetup(resources, new Udsa(host), ["--engine", engine, board], { far, cables, faults });
  },
};
