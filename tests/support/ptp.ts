import { encodeFrame } from "./frames.ts";

/** A PTP version 2 message over Ethernet; by default a Sync. */
export function ptpFrame(sequence: number, { type = 0, to = "01:1b:19:00:00:00" } = {}): Uint8Array {
  const payload = new Uint8Array(54);
  payload.set([type, 2, 0, payload.length]);
  payload.set([sequence >> 8, sequence], 30);
  return encodeFrame({ to, from: "02:aa:00:00:00:01", type: 0x88f7, payload });
}
