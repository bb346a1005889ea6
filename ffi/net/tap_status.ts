/**
 * What the kernel says of a TAP interface, whoever has it open.
 *
 * @module
 */
import { Errno } from "../errno.ts";
import { Attributes, viewOf } from "../netlink/attributes.ts";
import { IFLA, IFLA_INFO, linkHeader, RTM_LINK } from "../netlink/link_message.ts";
import { type NetlinkSocket, unlessErrno } from "../netlink/socket.ts";

const IFLA_STATS64 = 23;
const IFLA_TUN = { multiQueue: 7, queues: 8 } as const;
/** In `struct rtnl_link_stats64`. */
const TX_DROPPED_OFFSET = 56;

/** The state of a TAP. */
export interface TapStatus {
  readonly multiQueue: boolean;
  /** How many descriptors are attached to a multi-queue TAP; 0 for any other. */
  readonly queues: number;
  /** Frames from the host that found their queue full, or no queue. */
  readonly dropped: number;
}

/** Undefined if the interface is gone, or is no TAP. */
export function tapStatus(socket: NetlinkSocket, ifindex: number): TapStatus | undefined {
  const header = linkHeader(ifindex);
  const ask = () => socket.request({ type: RTM_LINK.get, parts: [header] }, "look up", `interface ${ifindex}`);
  const reply = unlessErrno([Errno.ENODEV], ask)?.[0];
  if (reply === undefined) return undefined;
  const attributes = new Attributes(reply.payload.subarray(header.length));
  const info = attributes.nested(IFLA.linkInfo);
  const statistics = attributes.bytes(IFLA_STATS64);
  if (info.string(IFLA_INFO.kind) !== "tun" || statistics === undefined) return undefined;
  const tun = info.nested(IFLA_INFO.data);
  return {
    multiQueue: tun.u8(IFLA_TUN.multiQueue) === 1,
    queues: tun.u32(IFLA_TUN.queues) ?? 0,
    dropped: Number(viewOf(statistics).getBigUint64(TX_DROPPED_OFFSET, true)),
  };
}
