import { classic, setSocketFilter } from "../../ffi/bpf/classic.ts";
import type { Fd } from "../../ffi/fd.ts";
import { currentNamespace, inNamespace } from "../../ffi/net/namespace.ts";
import { type Link, parseLink, RTNLGRP_LINK } from "../../ffi/netlink/link_message.ts";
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

/** Whether a notification says that an interface's offloads have changed, as by `ethtool -K`. */
export function changesOffloads({ attributes }: Link): boolean {
  return attributes.u32(IFLA_EVENT) === IFLA_EVENT_FEATURES;
}

/** Tells what the kernel announces of interfaces. */
export class LinkEvents implements Disposable {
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

  /** Calls back with each run of notifications, and whether some were lost, until it is disposed of. */
  async serve(onChange: (links: readonly Link[], lost: boolean) => void): Promise<void> {
    while (await this.#socket.fd.readable()) {
      const links: Link[] = [];
      let lost = false;
      for (let messages = this.#socket.receive(); messages; messages = this.#socket.receive()) {
        if (messages === "lost") lost = true;
        else links.push(...messages.flatMap(({ payload }) => parseLink(payload) ?? []));
      }
      // The thread may have gone to another namespace, where the same ifindexes mean other interfaces.
      inNamespace(this.#namespace, () => onChange(links, lost));
    }
  }

  [Symbol.dispose](): void {
    this.#socket.close();
    this.#namespace.close();
  }
}
