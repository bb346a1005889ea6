/**
 * A switch's PTP clock, and the timestamps that its ports take. Times are nanoseconds.
 *
 * @module
 */
import { ADDRESSES_LENGTH, CUSTOMER_TPID, IpEtherType, VLAN_LENGTH } from "../../taggers/ethernet.ts";
import { readBoolean, type SettingReaders } from "./setting_values.ts";

/** Nanoseconds in a second. */
export const SECOND = 1_000_000_000n;
/** The latest time that a clock can be given. */
export const LAST_TIME: bigint = 2n ** 63n - 1n;

/** The setting that `udsa ptp timestamps` makes. */
export interface PtpSettings {
  /** Whether the port takes the time of PTP event messages. */
  readonly timestamps?: boolean;
}

/** How it is read. */
export const PTP_READERS: SettingReaders<PtpSettings> = { timestamps: readBoolean };

/** A clock at one moment, as plain JSON. */
export interface ClockNote {
  /** In decimal. */
  readonly ns: string;
  /** The system's time then, in milliseconds since 1970. */
  readonly systemMs: number;
  readonly ppb: number;
}

/** A chip's clock. It keeps its time and rate through every reset. */
export interface PtpClock {
  /** How far it can be tuned, either way. */
  readonly maxPpb: number;
  /** How much faster than its oscillator it runs, in parts per billion. */
  readonly ppb: number;
  /** What the next daemon needs; undefined if the clock was never used. */
  readonly note: ClockNote | undefined;
  time(): bigint;
  set(ns: bigint): void;
  step(ns: bigint): void;
  tune(ppb: number): void;
  /** Takes an earlier daemon's note, and touches no register. */
  resume(note: ClockNote): void;
  /** Called at each poll of a chip that is intact. */
  keepUp(): void;
}

/** A PTP version 2 event message. */
export interface PtpEvent {
  /** 0 is Sync, 1 Delay_Req, 2 Pdelay_Req and 3 Pdelay_Resp. */
  readonly type: number;
  readonly sequence: number;
  /** Its whole header, in hexadecimal. */
  readonly header: string;
  /** Set if it travels in UDP, over IPv4 or IPv6. */
  readonly udp?: boolean;
}

/** A driver's side of timestamps, for ports that have the setting. */
export interface Timestamper {
  /** The chip also recognises messages in UDP. */
  readonly udp?: boolean;
  /**
   * When a message that has reached the conduit came in, given the fields of its tag. A driver that its tagger tells
   * instead leaves this out, and calls `TaggerLink.stamped`.
   */
  received?(port: number, event: PtpEvent, fields: Readonly<Record<string, number>>): bigint | undefined;
  /** Sends a message, given with and without its tag. The result is polled until it says when that left. */
  send(port: number, event: PtpEvent, wire: Uint8Array, frame: Uint8Array): () => bigint | undefined;
}

/** The EtherType of PTP. */
export const PTP_ETHERTYPE = 0x88f7;
/** The destinations of PTP over Ethernet. */
export const PTP_ADDRESSES: readonly string[] = ["01:1b:19:00:00:00", "01:80:c2:00:00:0e"];
/** The UDP ports of PTP. */
export const PtpPort = { event: 319, general: 320 } as const;

const Header = { type: 0, version: 1, sequence: 30, length: 34 } as const;
const Ipv4 = { fragment: 6, offsetMask: 0x1fff, protocol: 9, wordLength: 4 } as const;
const Ipv6 = { protocol: 6, length: 40 } as const;
const Udp = { protocol: 17, destination: 2, length: 8 } as const;
const LOW_NIBBLE = 0x0f;
const LAST_EVENT_TYPE = 3;

function wordAt(frame: Uint8Array, at: number): number {
  return frame[at] << 8 | frame[at + 1];
}

/** Where the payload of a packet to the event port begins. As in Linux, IPv6 may have no extension headers. */
function udpPayloadAt(frame: Uint8Array, etherType: number, ip: number): number | undefined {
  let udp: number;
  if (etherType === IpEtherType.ipv6 && frame[ip + Ipv6.protocol] === Udp.protocol) udp = ip + Ipv6.length;
  else if (etherType === IpEtherType.ipv4 && frame[ip + Ipv4.protocol] === Udp.protocol) {
    if (wordAt(frame, ip + Ipv4.fragment) & Ipv4.offsetMask) return undefined;
    udp = ip + Ipv4.wordLength * (frame[ip] & LOW_NIBBLE);
  } else return undefined;
  return wordAt(frame, udp + Udp.destination) === PtpPort.event ? udp + Udp.length : undefined;
}

/** The event message in an Ethernet frame with at most one VLAN header, if that is what it holds. */
export function ptpEventIn(frame: Uint8Array): PtpEvent | undefined {
  const typeAt = ADDRESSES_LENGTH + (wordAt(frame, ADDRESSES_LENGTH) === CUSTOMER_TPID ? VLAN_LENGTH : 0);
  const [etherType, payload] = [wordAt(frame, typeAt), typeAt + 2];
  const udp = etherType !== PTP_ETHERTYPE;
  const start = udp ? udpPayloadAt(frame, etherType, payload) : payload;
  if (start === undefined || frame.length < start + Header.length) return undefined;
  const type = frame[start + Header.type] & LOW_NIBBLE;
  if (type > LAST_EVENT_TYPE || (frame[start + Header.version] & LOW_NIBBLE) !== 2) return undefined;
  return {
    type,
    sequence: wordAt(frame, start + Header.sequence),
    header: frame.subarray(start, start + Header.length).toHex(),
    ...udp && { udp },
  };
}

/** The last count up to `now` whose lowest `bits` bits are `low`. */
export function latestWith(low: number, bits: number, now: bigint): bigint {
  return now - BigInt.asUintN(bits, now - BigInt(low));
}
