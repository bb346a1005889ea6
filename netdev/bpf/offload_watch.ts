import { classic, setSocketFilter } from "../../ffi/bpf/classic.ts";
import { parseLink, RTNLGRP_LINK } from "../../ffi/netlink/link_message.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";

const IFLA_EVENT = 44;
const IFLA_EVENT_FEATURES = 2;
const NETLINK_HEADER = 16;

/** Passes over what bridges say of their members, which can be thousands of long messages. Its family is not 0. */
const ONLY_PLAIN_LINKS = [
  classic.loadWord(NETLINK_HEADER),
  classic.shiftRight(24),
  classic.ifEqual(0, 0, 1),
  classic.exit(0x7fff_ffff),
  classic.exit(0),
];

/** Tells when an interface's offloads change, as by `ethtool -K`. */
export class OffloadWatch implements Disposable {
  readonly #socket: NetlinkSocket;

  constructor() {
    using stack = new DisposableStack();
    this.#socket = stack.use(new NetlinkSocket("route"));
    setSocketFilter(this.#socket.fd, ONLY_PLAIN_LINKS);
    this.#socket.subscribe(RTNLGRP_LINK);
    stack.move();
  }

  /** Calls back until it is disposed of. `changed` says whether an interface may be affected. */
  async serve(onChange: (changed: (ifindex: number) => boolean) => void): Promise<void> {
    while (await this.#socket.fd.readable()) {
      const ifindexes = new Set<number>();
      let lost = false;
      for (let messages = this.#socket.receive(); messages; messages = this.#socket.receive()) {
        if (messages === "lost") lost = true;
        for (const { payload } of messages === "lost" ? [] : messages) {
          const link = parseLink(payload);
          if (link?.attributes.u32(IFLA_EVENT) === IFLA_EVENT_FEATURES) ifindexes.add(link.ifindex);
        }
      }
      if (lost || ifindexes.size > 0) onChange((ifindex) => lost || ifindexes.has(ifindex));
    }
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }
}
