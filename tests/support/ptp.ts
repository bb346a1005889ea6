import { be16, concat, encodeFrame, EtherType } from "./frames.ts";

const GROUPS = { ethernet: "01:1b:19:00:00:00", ipv4: "01:00:5e:00:01:81", ipv6: "33:33:00:00:01:81" };

/** What a message can travel over. */
export const TRANSPORTS = Object.keys(GROUPS);

/** A PTP version 2 message; by default a Sync over Ethernet. `options` is how many words of them IPv4 has. */
export function ptpFrame(sequence: number, { type = 0, over = "ethernet", to = GROUPS[over], options = 0 } = {}) {
  const message = new Uint8Array(54);
  message.set([type, 2, 0, message.length]);
  message.set(be16(sequence), 30);
  const port = be16(type < 8 ? 319 : 320);
  const udp = concat(port, port, be16(8 + message.length), [0, 0], message);
  const ipv4 = [0x45 + options, 0, ...be16(20 + 4 * options + udp.length), 0, 0, 0, 0, 1, 17, 0, 0];
  const ipv6 = [0x60, 0, 0, 0, ...be16(udp.length), 17, 1];
  const [etherType, payload] = {
    ethernet: [0x88f7, message],
    ipv4: [EtherType.ipv4, concat(ipv4, [192, 0, 2, 1, 224, 0, 1, 129], new Uint8Array(4 * options), udp)],
    ipv6: [
      EtherType.ipv6,
      concat(ipv6, [0xfe, 0x80], Array(13).fill(0), [1, 0xff, 0x0e], Array(12).fill(0), [1, 0x81], udp),
    ],
  }[over];
  return encodeFrame({ to, from: "02:aa:00:00:00:01", type: etherType, payload });
}
