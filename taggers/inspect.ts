/**
 * Reads a tagged frame without knowing its tree, with every field by name: for `udsa decode` and the slow path.
 *
 * @module
 */
import { holds } from "./codec.ts";
import { ADDRESSES_LENGTH, HEADER_LENGTH, VLAN_LENGTH } from "./ethernet.ts";
import { type Field, readField, writeField } from "./field.ts";
import type { Plan, ReceivePlan, RulePlan, TransmitPlan } from "./plan.ts";

/** `rx` is from the switch, `tx` to it. */
export type Direction = "rx" | "tx";

/** What a tag says of where a frame is from, or for. */
export interface Place {
  readonly switch?: number;
  /** The lowest, where the tag names several. */
  readonly port?: number;
  /** All ports, where the tag has a mask. */
  readonly ports?: readonly number[];
  /** Counted from 1. */
  readonly lag?: number;
  readonly bridge?: number;
  readonly vlan?: number;
}

/** A tagged frame, taken apart. */
export interface Inspection extends Place {
  readonly direction: Direction;
  /** The bytes fit the other direction too. */
  readonly ambiguous?: boolean;
  /** The name of the rule that fits. */
  readonly rule: string;
  readonly fields: Readonly<Record<string, number>>;
  /** Without its tags. */
  readonly frame: Uint8Array;
}

/** What is known of a frame besides its bytes. */
export interface InspectOptions {
  readonly direction?: Direction;
  /** How long it was on the wire, if a capture cut it short. */
  readonly wireLength?: number;
}

/** A reading, and how many bits of the frame speak for it. */
interface Candidate {
  readonly inspection: Inspection;
  readonly evidence: number;
}

/** Where both directions fit, the host's tag is certain only if it has this many more fixed bits than the switch's. */
const CONVINCING_BITS = 9;

/** Takes a frame apart. Returns undefined if no rule fits, or if a part of the tag was not captured. */
export function inspect(plan: Plan, wire: Uint8Array, options: InspectOptions = {}): Inspection | undefined {
  const { direction, wireLength = wire.length } = options;
  const captured = (rule: RulePlan): boolean => {
    if (wireLength < rule.prefix + rule.header + rule.tail + HEADER_LENGTH) return false;
    if (rule.tail > 0) return wire.length >= wireLength;
    return wire.length >= rule.prefix + (rule.header > 0 ? ADDRESSES_LENGTH + rule.header : 0);
  };
  const received = direction === "tx" ? undefined : asReceived(plan.receive.filter(captured), wire, wireLength);
  if (direction === "rx") return received?.inspection;

  // A flood looks just like a forwarded frame from the switch, so it is the last resort.
  const sent = asSent(plan.transmit.filter(captured), wire) ??
    (received ? undefined : asSent(plan.flood.filter(captured), wire));
  if (!received || !sent) return (received ?? sent)?.inspection;
  const lead = sent.evidence - received.evidence;
  if (lead >= CONVINCING_BITS) return sent.inspection;
  const likelier = lead > 0 || received.inspection.port === undefined ? sent : received;
  return { ...likelier.inspection, ambiguous: true };
}

function read(field: Field, wire: Uint8Array): number {
  return readField(field, wire, 0, wire.length);
}

function fieldsOf(rule: RulePlan, wire: Uint8Array): Record<string, number> {
  return Object.fromEntries([...rule.fields].map(([name, field]) => [name, read(field, wire)]));
}

function portsOf(mask: number): Place {
  const ports = [...Array(32).keys()].filter((port) => (mask >>> port) & 1);
  return { switch: 0, port: ports[0], ports };
}

/** The frame up to `end` on the wire, without tags, and with room for a VLAN header if `gap` says so. */
function untagged(rule: RulePlan, wire: Uint8Array, end: number, gap: number): Uint8Array {
  const addresses = wire.subarray(rule.prefix, rule.prefix + ADDRESSES_LENGTH);
  const rest = wire.subarray(rule.prefix + ADDRESSES_LENGTH + rule.header, Math.min(end, wire.length - rule.tail));
  const frame = new Uint8Array(addresses.length + gap + rest.length);
  frame.set(addresses);
  frame.set(rest, addresses.length + gap);
  return frame;
}

function asReceived(rules: readonly ReceivePlan[], wire: Uint8Array, wireLength: number): Candidate | undefined {
  // Rules for ports in a certain state only refine a later one, and the port's state is not on the wire.
  const rule = rules.find((rule) =>
    rule.portMask === 0 && wireLength >= rule.needs && holds(rule.tests, wire, 0, wire.length)
  );
  if (!rule) return undefined;
  const frame = untagged(rule, wire, rule.end ? read(rule.end, wire) : wire.length, rule.vlan ? VLAN_LENGTH : 0);
  if (rule.vlan && frame.length >= ADDRESSES_LENGTH + VLAN_LENGTH) {
    new DataView(frame.buffer).setUint32(ADDRESSES_LENGTH, rule.vlan.tpid << 16 | read(rule.vlan.tci, wire));
  }
  return {
    inspection: { direction: "rx", rule: rule.name, ...sourceOf(rule, wire), fields: fieldsOf(rule, wire), frame },
    evidence: rule.tests.reduce((sum, test) => sum + test.field.width, 0),
  };
}

function sourceOf({ source }: ReceivePlan, wire: Uint8Array): Place {
  if (!source?.key) return {};
  const key = read(source.key, wire);
  if (source.kind === "port") return { switch: source.switch ? read(source.switch, wire) : 0, port: key };
  if (source.kind === "portMask") return portsOf(key);
  return { [source.kind]: source.kind === "lag" ? key + 1 : key };
}

function asSent(rules: readonly TransmitPlan[], wire: Uint8Array): Candidate | undefined {
  let best: Candidate | undefined;
  for (const rule of rules) {
    const constants = rule.perPort.filter(({ value }) => typeof value === "number");
    if (!constants.every(({ field, value }) => read(field, wire) === value)) continue;
    const place = destinationOf(rule, wire);
    const frame = originalOf(rule, wire);
    if (place.ports?.length === 0 || !holds(rule.tests, frame, 0, frame.length)) continue;
    const evidence = constants.reduce((sum, { field }) => sum + field.width, 0);
    // Later rules are the more general, and assume less about what cannot be seen.
    if (best && best.evidence > evidence) continue;
    best = {
      inspection: { direction: "tx", rule: rule.name, ...place, fields: fieldsOf(rule, wire), frame },
      evidence,
    };
  }
  return best;
}

function originalOf(rule: TransmitPlan, wire: Uint8Array): Uint8Array {
  const frame = untagged(rule, wire, wire.length, rule.takes);
  if (!rule.takes) return frame;
  const inVlanHeader = (field: Field): boolean => field.pieces.every(({ offset }) => offset >= ADDRESSES_LENGTH);
  for (const { field, ranges } of rule.tests) {
    if (inVlanHeader(field)) writeField(field, frame, 0, frame.length, ranges[0].from);
  }
  for (const { field, copy } of rule.perFrame) {
    if (copy && inVlanHeader(copy)) writeField(copy, frame, 0, frame.length, read(field, wire));
  }
  return frame;
}

function destinationOf(rule: TransmitPlan, wire: Uint8Array): Place {
  let place: Place = {};
  for (const { field, value } of rule.perPort) {
    const number = read(field, wire);
    if (value === "switch" || value === "bridge") place = { ...place, [value]: number };
    else if (value === "port") place = { switch: 0, ...place, port: number };
    else if (value === "portMask") place = { ...portsOf(number), ...place };
  }
  return place;
}
