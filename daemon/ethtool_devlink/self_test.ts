/**
 * The loopback test. Its frames take the whole way from a port's interface to its PHY and back.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { parseMac } from "../../core/mac.ts";
import type { HostLink } from "../../core/types/host.ts";
import { PacketSocket } from "../../ffi/net/packet.ts";
import { HEADER_LENGTH, MINIMUM_FRAME } from "../../taggers/ethernet.ts";
import type { PortPlace } from "../tree_access.ts";

/** How a port did. */
export interface SelfTestReport {
  readonly passed: boolean;
  /** For each length of frame, whether it came back unchanged. */
  readonly frames: readonly { readonly length: number; readonly returned: boolean }[];
}

const EXPERIMENTAL_TYPE = [0x88, 0xb5];
const SENDER = [0x02, 0x75, 0x64, 0x73, 0x61, 0x00];
/** The kernel may take a second to start an interface that has gained its carrier. */
const TIMEOUT_MS = 4000;
const REPEAT_MS = 25;

function testFrame({ address }: HostLink, length: number): Uint8Array {
  const frame = crypto.getRandomValues(new Uint8Array(length));
  frame.set([...parseMac(address), ...SENDER, ...EXPERIMENTAL_TYPE]);
  return frame;
}

/** Tests a standalone port that is up. Its cable is cut off meanwhile. */
export async function selfTest({ tree, slot, link }: PortPlace): Promise<SelfTestReport> {
  const user = tree.reconciler.fabric.users[slot];
  const phy = tree.drivers.get(user.switch)!.phyControl?.(user.port);
  const refusal = (reason: string): UdsaError => new UdsaError(`Cannot test ${user.label}: ${reason}`);
  if (!phy?.report()) throw refusal("it has no PHY");
  if (!link?.up) throw refusal("set it up first");
  // Its bridge would get every flooded frame back.
  if (link.master !== 0) throw refusal("take it out of its bridge or bond first");

  using socket = PacketSocket.open(link.ifindex);
  const frames = [MINIMUM_FRAME, link.mtu + HEADER_LENGTH].map((length) => testFrame(link, length));
  const missing = new Map(frames.map((frame) => [frame.toHex(), frame]));
  try {
    phy.setLoopback(true);
    for (const deadline = performance.now() + TIMEOUT_MS; missing.size > 0 && performance.now() < deadline;) {
      tree.poll();
      for (const frame of missing.values()) socket.send(frame);
      await new Promise((resolve) => setTimeout(resolve, REPEAT_MS));
      for (let frame; (frame = socket.receive());) missing.delete(frame.toHex());
    }
  } finally {
    phy.setLoopback(false);
  }
  return {
    passed: missing.size === 0,
    frames: frames.map((frame) => ({ length: frame.length, returned: !missing.has(frame.toHex()) })),
  };
}
