/**
 * Netlink requests as shell commands, for what Debian 12's `ip` and `bridge` do not know. A line of Perl passes them to
 * the kernel.
 *
 * @module
 */
import { encodeRequest, NLM_F } from "../../ffi/netlink/message.ts";

/** Takes a request in hexadecimal and an ifindex to put in it, and exits with the errno of the acknowledgement. */
const PERL = [
  '$request = pack("H*", shift)',
  'substr($request, 20, 4) = pack("l", shift)',
  "socket(S, 16, 3, 0)",
  "send(S, $request, 0)",
  "recv(S, $reply, 999, 0)",
  'exit -unpack("x16 l", $reply)',
].join("; ");

/** The shell command that sends a request about an interface. */
export function netlinkCommand(name: string, type: number, ...parts: Uint8Array[]): string {
  return `perl -e '${PERL}' ${
    encodeRequest({ type, parts }, NLM_F.ack, 1).toHex()
  } $(cat /sys/class/net/${name}/ifindex)`;
}
