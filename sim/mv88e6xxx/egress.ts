/**
 * How a frame leaves a port.
 *
 * @module
 */

import { FCS_LENGTH } from "../parts/numbers.ts";
import type { Core } from "./core.ts";
import { ADDRESSES_LENGTH, FLAGGED, Kind, type Packet, writeDsa, writePlain } from "./packet.ts";
import { EgressMode, FrameMode, type Port, PortState } from "./port.ts";
import type { Vlan } from "./vtu.ts";

function wireForm(port: Port, packet: Packet, vlan: Vlan | undefined): Uint8Array {
  const frameMode = port.control.get("frameMode");
  const egressMode = port.control.get("egressMode");
  const isControl = packet.kind !== Kind.forward;
  if (frameMode === FrameMode.dsa) return writeDsa(packet);
  if (frameMode === FrameMode.etherTypeDsa && (isControl || egressMode === EgressMode.allEtherTypeDsa)) {
    return writeDsa(packet, port.etherType.value);
  }
  const mode = isControl ? EgressMode.unmodified : vlan?.members[port.index] ?? egressMode;
  return writePlain(packet, mode === EgressMode.tagged || (mode !== EgressMode.untagged && packet.tagged));
}

/** Sends a frame out of a port, if the port can. Management frames need only that it is not disabled. */
export function emit(core: Core, port: Port, packet: Packet, vlan?: Vlan): void {
  const fault = port.control.get("state") === PortState.disabled ? "port disabled" : port.mac.fault;
  if (fault !== undefined) return core.drop(port, `egress: ${fault}`);
  const bareLength = ADDRESSES_LENGTH + packet.bytes.length - packet.body + FCS_LENGTH;
  if (bareLength > core.frameLimit(port)) return core.drop(port, "egress: too long");

  const frame = wireForm(port, packet, vlan);
  if (!core.queues.inUse(port.index)) return send(core, port, packet, frame);
  const queued = core.queues.submit(port.index, packet.queue, frame.length, () => send(core, port, packet, frame));
  if (!queued) core.drop(port, "egress: queue full");
}

function send(core: Core, port: Port, packet: Packet, frame: Uint8Array): void {
  const { stats } = core.global1;
  stats.addFrame(port.index, "out", frame);
  if (packet.kind !== Kind.forward) stats.add(port.index, "out_management");
  core.ptp?.stamp(port.index, "out", packet);
  core.context.transmit(port.index, frame);
  if (port.control2.is("egressMonitor")) sniff(core, port, packet, "egressMonitor");
}

/** Sends a copy of a frame that `port` received or sent to the monitor port. A copy is never copied again. */
export function sniff(core: Core, port: Port, packet: Packet, monitor: "ingressMonitor" | "egressMonitor"): void {
  const to = core.destination(monitor, port);
  if (to === undefined || packet.kind === Kind.toSniffer) return;
  const code = monitor === "ingressMonitor" ? FLAGGED : 0;
  emit(core, to, { ...packet, kind: Kind.toSniffer, code, device: core.device, port: port.index });
}
