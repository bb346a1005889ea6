/**
 * What `udsa decode` says about one tagged frame, as data and as text.
 *
 * @module
 */
import { hex } from "../../core/hex.ts";
import { formatMac } from "../../core/mac.ts";
import { ADDRESSES_LENGTH, CUSTOMER_TPID, HEADER_LENGTH, SERVICE_TPID, VLAN_LENGTH } from "../../taggers/ethernet.ts";
import { type Direction, inspect, type InspectOptions } from "../../taggers/inspect.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import { viewOf } from "./byte_source.ts";

/** One frame. `dir`, `switch` and `port` are always there, and null where the frame does not tell. */
export interface FrameReport {
  readonly dir: Direction | null;
  readonly switch: number | null;
  readonly port: number | null;
  /** The tag reads in both directions, and nothing else says which it is. */
  readonly ambiguous?: boolean;
  /** Every port of a mask; `port` is the lowest. */
  readonly ports?: readonly number[];
  readonly lag?: number;
  readonly bridge?: number;
  readonly tagger?: string;
  /** What sort of tag it is, such as "forward" or "trap". */
  readonly kind?: string;
  readonly tag?: Readonly<Record<string, number>>;
  readonly destination?: string;
  readonly source?: string;
  /** The ids in the frame's own VLAN headers, the outermost first. */
  readonly vlans?: readonly number[];
  readonly etherType?: number;
  /** On the wire, with the tag. */
  readonly length: number;
  /** Only if fewer bytes were captured. */
  readonly captured?: number;
  /** Why there is no more to say. */
  readonly error?: string;
}

const VID_MASK = 0xfff;
const MAX_VLANS = 8;
/** Up to this, what follows the addresses is a length. */
const MAX_LLC_LENGTH = 1500;
const ETHER_TYPES: Readonly<Record<number, string>> = {
  0x0800: "IPv4",
  0x0806: "ARP",
  0x86dd: "IPv6",
  0x8809: "slow protocols",
  0x8863: "PPPoE discovery",
  0x8864: "PPPoE",
  0x888e: "EAPOL",
  0x88cc: "LLDP",
  0x88f7: "PTP",
};

/** A report on a frame of which nothing can be said. */
export function failedReport(error: string, length: number): FrameReport {
  return { dir: null, switch: null, port: null, length, error };
}

/** Takes a frame from a conduit apart. */
export function reportFrame(tagger: Tagger, wire: Uint8Array, options: InspectOptions = {}): FrameReport {
  const length = options.wireLength ?? wire.length;
  const captured = wire.length < length ? wire.length : undefined;
  const found = inspect(tagger.plan, wire, options);
  if (!found) {
    const error = captured === undefined ? `no valid ${tagger.name} tag` : `no ${tagger.name} tag in what was captured`;
    return { ...failedReport(error, length), dir: options.direction ?? null, tagger: tagger.name, captured };
  }
  return {
    dir: found.direction,
    switch: found.switch ?? null,
    port: found.port ?? null,
    ambiguous: found.ambiguous,
    ports: found.ports,
    lag: found.lag,
    bridge: found.bridge,
    tagger: tagger.name,
    kind: found.rule,
    tag: found.fields,
    ...headerOf(found.frame),
    length,
    captured,
  };
}

function headerOf(frame: Uint8Array): Pick<FrameReport, "destination" | "source" | "vlans" | "etherType"> {
  if (frame.length < ADDRESSES_LENGTH) return {};
  const addresses = { destination: formatMac(frame.subarray(0, 6)), source: formatMac(frame.subarray(6, 12)) };
  const view = viewOf(frame);
  const vlans: number[] = [];
  for (let end = HEADER_LENGTH; end <= frame.length; end += VLAN_LENGTH) {
    const etherType = view.getUint16(end - 2);
    const isVlan = etherType === CUSTOMER_TPID || etherType === SERVICE_TPID;
    if (!isVlan || end + 2 > frame.length || vlans.length === MAX_VLANS) return { ...addresses, vlans, etherType };
    vlans.push(view.getUint16(end) & VID_MASK);
  }
  return { ...addresses, vlans };
}

/** A report on one line, such as `rx switch 0 port 1  a > b, ARP, 64 bytes  [dsa forward: mode 3, port 1]`. */
export function formatReport(report: FrameReport): string {
  const size = report.captured === undefined
    ? `${report.length} bytes`
    : `${report.captured} of ${report.length} bytes`;
  if (report.error) return `${report.dir ?? "??"} ${report.error}, ${size}`;
  const contents = [
    report.source && `${report.source} > ${report.destination}`,
    ...(report.vlans ?? []).map((vid) => `VLAN ${vid}`),
    report.etherType !== undefined && nameOf(report.etherType),
    size,
  ];
  const fields = Object.entries(report.tag ?? {}).map(([name, value]) => `${name}=${formatField(name, value)}`);
  const tag = [`${report.tagger} ${report.kind}`, fields.join(" ")].filter(Boolean).join(": ");
  return `${report.dir}${report.ambiguous ? "?" : ""} ${placeOf(report)}  ${
    contents.filter(Boolean).join(", ")
  }  [${tag}]`;
}

function placeOf(report: FrameReport): string {
  if (report.lag !== undefined) return `LAG ${report.lag}`;
  if (report.bridge !== undefined) return `bridge ${report.bridge}`;
  if (report.port === null) return "no port";
  return `switch ${report.switch} port ${(report.ports ?? [report.port]).join(",")}`;
}

function nameOf(etherType: number): string {
  return etherType <= MAX_LLC_LENGTH ? "LLC" : ETHER_TYPES[etherType] ?? `type ${hex(etherType)}`;
}

/** Masks and anything larger than a VLAN id read better in hexadecimal. */
function formatField(name: string, value: number): string {
  return name === "ports" || value > VID_MASK ? hex(value) : String(value);
}
