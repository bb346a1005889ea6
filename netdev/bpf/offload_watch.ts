import { classic, setSocketFilter } from "../../ffi/bpf/classic.ts";
import type { Fd } from "../../ffi/fd.ts";
import { currentNamespace, inNamespace } from "../../ffi/net/namespace.ts";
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
  readonly #namespace: Fd;

  constructor() {
    using stack = new DisposableStack();
    this.#namespace = stack.use(currentNamespace());
    this.#socket = stack.use(new NetlinkSocket("route"));
    setSocketFilter(this.#socket.fd, ONLY_PLAIN_LINKS);
    this.#socket.subscribe(RTNLGRP_LINK);
    stack.move();
  }

  /** Calls back after each change, or possible change, until it is disposed of. */
  async serve(onChange: () => void): Promise<void> {
    while (await this.#socket.fd.readable()) {
      let changed = false;
      for (let messages = this.#socket.receive(); messages; messages = this.#socket.receive()) {
        changed ||= messages === "lost" ||
          messages.some(({ payload }) => parseLink(payload)?.attributes.u32(IFLA_EVENT) === IFLA_EVENT_FEATURES);
      }
      // The thread may have gone to another namespace, where the same ifindexes mean other interfaces.
      if (changed) inNamespace(this.#namespace, onChange);
    }
  }

  [Symbol.dispose](): void {
    this.#socket.close();
    this.#namespace.close();
  }
}
