/**
 * The socket filter that picks PTP messages out of a conduit's traffic. It knows no tag, so it tries each place where a
 * frame's own EtherType may be, and what it passes is looked at again.
 *
 * @module
 */
import { PTP_ETHERTYPE, PtpPort } from "../../core/driver/ptp.ts";
import { classic, type ClassicInstruction } from "../../ffi/bpf/classic.ts";
import { WHOLE_FRAME } from "../../netdev/conduit/listen.ts";
import { IpEtherType } from "../../taggers/ethernet.ts";

/** Behind the tags of the chips that take timestamps. */
const TYPE_OFFSETS = [12, 16, 20, 24, 28, 32, 36];
const UDP = 17;
/** The first byte of an IPv4 header with no options, and of those with the fewest and the most. */
const Ipv4Start = { plain: 0x45, withOptions: 0x46, beyond: 0x50 } as const;

/** Some bytes at an offset from the EtherType must be from `least` up to but not including `beyond`. */
interface Test {
  readonly at: number;
  readonly bytes: 1 | 2;
  readonly least: number;
  readonly beyond: number;
}

function equal(at: number, bytes: Test["bytes"], value: number): Test {
  return { at, bytes, least: value, beyond: value + 1 };
}

const IPV4_UDP = [equal(0, 2, IpEtherType.ipv4), equal(11, 1, UDP)];
/** A load beyond the end refuses a frame, so those that reach furthest come last. */
const KINDS: readonly (readonly Test[])[] = [
  [equal(0, 2, PTP_ETHERTYPE)],
  [...IPV4_UDP, equal(2, 1, Ipv4Start.plain), equal(24, 2, PtpPort.event)],
  [...IPV4_UDP, { at: 2, bytes: 1, least: Ipv4Start.withOptions, beyond: Ipv4Start.beyond }],
  [equal(0, 2, IpEtherType.ipv6), equal(8, 1, UDP), equal(44, 2, PtpPort.event)],
];

/** Passes a frame that meets all the tests, and goes on after them with any other. */
function passing(tests: readonly Test[], offset: number): ClassicInstruction[] {
  return tests.reduceRight((rest, { at, bytes, least, beyond }) => [
    classic.loadWord(offset + at),
    classic.shiftRight(32 - 8 * bytes),
    classic.ifAtLeast(least, 0, rest.length + 1),
    classic.ifAtLeast(beyond, rest.length, 0),
    ...rest,
  ], [classic.exit(WHOLE_FRAME)]);
}

/** Passes every frame that may hold a PTP event message. */
export const PTP_FILTER: readonly ClassicInstruction[] = [
  ...KINDS.flatMap((tests) => TYPE_OFFSETS.flatMap((offset) => passing(tests, offset))),
  classic.exit(0),
];
