/**
 * Sending and capturing raw frames.
 *
 * @module
 */
import { PacketSocket } from "../../ffi/net/packet.ts";
import { requireLink } from "../../ffi/netlink/link.ts";
import { eventually } from "./eventually.ts";
import type { Namespace } from "./namespace.ts";

/**
 * A tap on one interface. It keeps every frame that arrives, VLAN header included, and none that the interface sends.
 * It leaves the interface's promiscuity alone.
 */
export class Probe implements Disposable {
  readonly #socket: PacketSocket;
  #frames: Uint8Array[] = [];

  constructor(namespace: Namespace, readonly name: string) {
    const { ifindex } = requireLink(namespace.netlink, name);
    this.#socket = namespace.enter(() => PacketSocket.open(ifindex));
  }

  /** Sends a frame as it is; fails if the interface does not take it. */
  send(frame: Uint8Array): void {
    if (!this.offer(frame)) throw new Error(`${this.name} did not take a frame of ${frame.length} bytes`);
  }

  /** Sends a frame if the interface is up and has room. */
  offer(frame: Uint8Array): boolean {
    return this.#socket.send(frame);
  }

  /** All that has arrived since the start or the last `take`. */
  frames(): readonly Uint8Array[] {
    for (let frame = this.#socket.receive(); frame !== undefined; frame = this.#socket.receive()) {
      this.#frames.push(frame);
    }
    return this.#frames;
  }

  /** The same, and forgets it. */
  take(): readonly Uint8Array[] {
    const frames = this.frames();
    this.#frames = [];
    return frames;
  }

  /** The first frame in `frames()` that matches, once there is one. */
  expect(matches: (frame: Uint8Array) => boolean): Promise<Uint8Array> {
    return eventually(() => {
      const found = this.frames().find(matches);
      if (found !== undefined) return found;
      throw new Error(`None of the ${this.#frames.length} frames on ${this.name} matches ${matches}`);
    });
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }
}
