/**
 * Link notifications by themselves. The follower's come behind thousands about addresses and VLANs, and it reads the
 * kernel again before it believes them; these are taken at their word, which is good enough to close a port.
 *
 * @module
 */
import type { LinkNews } from "../../core/reconciler/closures.ts";
import { growBuffer } from "../../ffi/net/packet.ts";
import { AF_BRIDGE, IFLA, parseLink, RTM_LINK, RTNLGRP_LINK } from "../../ffi/netlink/link_message.ts";
import type { NetlinkMessage } from "../../ffi/netlink/message.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { hostLink, stpState } from "./links.ts";

const BUFFER_BYTES = 1 << 20;
/** Bounds one `take`, so that a kernel that never pauses cannot hold the caller. */
const MAX_DATAGRAMS = 1000;
const IFLA_BRPORT_STATE = 1;

/** Make it before the follower. The kernel serves the later subscriber first, so this is never the only one to know. */
export class LinkWatch implements Disposable {
  readonly #socket = new NetlinkSocket("route");
  #closed = false;

  /** `onNews` is called from the event loop, and must `take`. */
  constructor(onNews: () => void, onFailure: (error: unknown) => void) {
    using stack = new DisposableStack();
    stack.use(this.#socket);
    growBuffer(this.#socket.fd, "receive", BUFFER_BYTES);
    this.#socket.subscribe(RTNLGRP_LINK);
    stack.move();
    this.#listen(onNews).catch(onFailure);
  }

  /** What has come since the last call, the oldest first. What the kernel had to drop is left to the follower. */
  take(): LinkNews[] {
    const news: LinkNews[] = [];
    for (let count = 0; !this.#closed && count < MAX_DATAGRAMS; count++) {
      const messages = this.#socket.receive();
      if (messages === undefined) break;
      if (messages !== "lost") news.push(...messages.flatMap((message) => newsIn(message) ?? []));
    }
    return news;
  }

  [Symbol.dispose](): void {
    this.#closed = true;
    this.#socket.close();
  }

  async #listen(onNews: () => void): Promise<void> {
    while (!this.#closed && await this.#socket.fd.readable()) onNews();
  }
}

function newsIn({ type, payload }: NetlinkMessage): LinkNews | undefined {
  const link = type === RTM_LINK.new || type === RTM_LINK.delete ? parseLink(payload) : undefined;
  if (!link) return undefined;
  const { ifindex, up, master } = link;
  // From a bridge, a deletion means that the member has left it.
  if (type === RTM_LINK.delete) return { ifindex, up: up && link.family === AF_BRIDGE, master: 0 };
  if (link.family !== AF_BRIDGE) return { ifindex, up, master, stp: hostLink(link).bridgePort?.stp };
  const state = link.attributes.nested(IFLA.protocolInfo).u8(IFLA_BRPORT_STATE);
  return state === undefined ? undefined : { ifindex, up, master, stp: stpState(state) };
}
