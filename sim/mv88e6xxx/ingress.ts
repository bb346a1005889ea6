/**
 * How a frame enters a port: the MAC's checks, its tag, and the routing of frames that a DSA tag already directs.
 *
 * @module
 */

import { FCS_LENGTH, macAt, word } from "../parts/numbers.ts";
import type { Core } from "./core.ts";
import { emit, sniff } from "./egress.ts";
import { forward } from "./forward.ts";
import {
  ADDRESSES_LENGTH,
  FLAGGED,
  Kind,
  type Packet,
  readDsa,
  readTagControl,
  TAG_LENGTH,
  VLAN_TYPE,
} from "./packet.ts";
import { FrameMode, type Port, PortState, VlanMode } from "./port.ts";
import { classify, withQueue } from "./priorities.ts";
import { answerRemoteRequest, isRemoteRequest } from "./rmu.ts";

const PAUSE_ADDRESS = 0x0180c2000001;
const MAC_CONTROL_TYPE = 0x8808;

/** Where the frame's DSA tag is, if the port expects one and the frame has it. */
function dsaOffset(port: Port, frame: Uint8Array): number | undefined {
  const mode = port.control.get("frameMode");
  if (mode === FrameMode.dsa) return ADDRESSES_LENGTH;
  const marked = mode === FrameMode.etherTypeDsa && word(frame, ADDRESSES_LENGTH) === port.etherType.value;
  return marked ? ADDRESSES_LENGTH + TAG_LENGTH : undefined;
}

/** With 802.1Q off, a tag is only payload: the frame stays whole, and belongs to the port's default VLAN. */
function readPlain(core: Core, port: Port, bytes: Uint8Array): Packet {
  const tag = word(bytes, ADDRESSES_LENGTH) === VLAN_TYPE ? readTagControl(bytes, ADDRESSES_LENGTH + 2) : undefined;
  const taken = port.control2.get("vlanMode") === VlanMode.disabled ? undefined : tag;
  const packet = {
    bytes,
    body: ADDRESSES_LENGTH + (taken ? TAG_LENGTH : 0),
    kind: Kind.forward,
    code: 0,
    device: core.device,
    port: port.index,
    tagged: taken !== undefined,
    vid: taken?.vid && !port.defaultVlan.is("forceVid") ? taken.vid : port.defaultVlan.get("vid"),
    cfi: taken?.cfi ?? 0,
  };
  return { ...packet, ...classify(core, port, packet, tag) };
}

function readTagged(core: Core, bytes: Uint8Array, offset: number): Packet {
  const packet = readDsa(bytes, offset);
  return { ...packet, ...withQueue(core, packet.priority) };
}

/** Frames that are not for forwarding go where their tag says, past every VLAN and spanning tree rule. */
function route(core: Core, port: Port, packet: Packet): void {
  let to: Port | undefined;
  if (packet.kind === Kind.toCpu) to = core.destination("cpu", port);
  else if (packet.kind === Kind.toSniffer) {
    to = core.destination(packet.code & FLAGGED ? "ingressMonitor" : "egressMonitor", port);
  } else to = packet.device === core.device ? core.ports[packet.port] : core.towards(packet.device);
  core.global1.stats.add(port.index, "in_management");
  if (to === undefined) return core.drop(port, "no route for a management frame");
  emit(core, to, packet);
}

/** Takes a frame from the wire. */
export function receive(core: Core, port: Port, frame: Uint8Array): void {
  const { stats } = core.global1;
  const { fault } = port.mac;
  if (fault !== undefined) return core.drop(port, fault);
  if (frame.length + FCS_LENGTH > core.frameLimit(port)) {
    stats.add(port.index, "in_oversize");
    stats.add(port.index, "in_bad_octets", frame.length + FCS_LENGTH);
    return core.drop(port, "too long");
  }
  stats.addFrame(port.index, "in", frame);
  if (macAt(frame, 0) === PAUSE_ADDRESS && word(frame, ADDRESSES_LENGTH) === MAC_CONTROL_TYPE) {
    const speed = port.mac.pauseSpeed;
    if (speed !== undefined) core.queues.pause(port.index, frame, speed);
    return stats.add(port.index, "in_pause");
  }
  if (port.control.get("state") === PortState.disabled) return core.drop(port, "port disabled");

  const offset = dsaOffset(port, frame);
  const packet = offset === undefined ? readPlain(core, port, frame) : readTagged(core, frame, offset);
  core.ptp?.stamp(port.index, "in", packet);
  if (port.control2.is("ingressMonitor")) sniff(core, port, packet, "ingressMonitor");
  if (packet.kind === Kind.forward) forward(core, port, packet, offset !== undefined);
  else if (isRemoteRequest(core, port, packet)) answerRemoteRequest(core, port, packet);
  else route(core, port, packet);
}
