/**
 * Sockets that see a few of the frames on a conduit, beside the engine and whichever engine it is.
 *
 * @module
 */
import { classic, type ClassicInstruction, setSocketFilter } from "../ffi/bpf/classic.ts";
import { PacketSocket } from "../ffi/packet.ts";
import { MAC_LENGTH } from "../taggers/ethernet.ts";

const WHOLE_FRAME = 0xffff;
/** Where a frame's own EtherType may be, behind the tags of the chips that take timestamps. */
const TYPE_OFFSETS = [12, 16, 20, 24, 28, 32, 36];

/** Passes frames that may have an EtherType. */
export function withEtherType(type: number): ClassicInstruction[] {
  const tests = TYPE_OFFSETS.flatMap((offset) => [
    classic.loadWord(offset),
    classic.shiftRight(16),
    classic.ifEqual(type, 0, 1),
    classic.exit(WHOLE_FRAME),
  ]);
  return [...tests, classic.exit(0)];
}

/** Passes frames that may be for the sender of `request`. */
export function replyingTo(request: Uint8Array): ClassicInstruction[] {
  const start = new DataView(request.buffer, request.byteOffset).getUint32(MAC_LENGTH);
  return [classic.loadWord(0), classic.ifEqual(start, 0, 1), classic.exit(WHOLE_FRAME), classic.exit(0)];
}

/** A socket for the arriving frames that pass a filter. */
export function openTap(ifindex: number, filter: readonly ClassicInstruction[]): PacketSocket {
  using stack = new DisposableStack();
  const socket = stack.use(PacketSocket.open(ifindex));
  setSocketFilter(socket.fd, filter);
  // These came before the filter.
  while (socket.receive());
  stack.move();
  return socket;
}
