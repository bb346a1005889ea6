import { check } from "../errno.ts";
import { Fd, OpenFlag } from "../fd.ts";
import { libc } from "../libc.ts";

const AF_INET = 2;
const SOCK_RAW = 3;
const IPPROTO_ICMP = 1;
const SOL_SOCKET = 1;
const SO_BINDTODEVICE = 25;
const ECHO = { request: 8, reply: 0 } as const;
const ECHO_BYTES = 64;
const POLL_MS = 1;

/** ICMP echo from the network namespace that this is made in, to one IPv4 address. */
export class Pinger implements Disposable {
  readonly #socket: Fd;
  #sequence = 0;

  /** With `device`, by that interface whatever the routes say. */
  constructor(address: string, device?: string) {
    using stack = new DisposableStack();
    this.#socket = stack.use(Fd.socket(AF_INET, SOCK_RAW | OpenFlag.NONBLOCK, IPPROTO_ICMP, `a socket to ${address}`));
    if (device) this.#socket.setOption(SOL_SOCKET, SO_BINDTODEVICE, new TextEncoder().encode(device));
    const target = new Uint8Array(16);
    target.set([AF_INET, 0, 0, 0, ...address.split(".").map(Number)]);
    check(libc().connect(this.#socket.number, target, target.length), "find a route to", address);
    stack.move();
  }

  /** The round trip in milliseconds; undefined if no answer comes in time. */
  async ping(timeoutMs: number): Promise<number | undefined> {
    const sequence = ++this.#sequence & 0xffff;
    const start = performance.now();
    this.#socket.write(echoRequest(sequence));
    const packet = new Uint8Array(2048);
    while (performance.now() - start < timeoutMs) {
      if (this.#socket.read(packet) === undefined) {
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        continue;
      }
      const icmp = new DataView(packet.buffer, (packet[0] & 0xf) * 4);
      if (icmp.getUint8(0) === ECHO.reply && icmp.getUint16(6) === sequence) return performance.now() - start;
    }
    return undefined;
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }
}

function echoRequest(sequence: number): Uint8Array {
  const message = new DataView(new ArrayBuffer(ECHO_BYTES));
  message.setUint8(0, ECHO.request);
  message.setUint16(6, sequence);
  // All other words are zero.
  const sum = (ECHO.request << 8) + sequence;
  message.setUint16(2, ~((sum & 0xffff) + (sum >>> 16)));
  return new Uint8Array(message.buffer);
}
