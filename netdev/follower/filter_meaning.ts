/**
 * What a matchall or flower filter does, from its netlink attributes. Pure. Whatever is not known here counts as
 * something that no chip can hold, so a newer kernel's keys and actions are never ignored.
 *
 * @module
 */
import type { FilterStep, FrameMatch, HostFilter, Masked } from "../../core/types/filters.ts";
import { Attributes, viewOf } from "../../ffi/netlink/attributes.ts";
import { CUSTOMER_TPID, SERVICE_TPID } from "../../taggers/ethernet.ts";

const MATCHALL_ACTIONS = 2;
const FLOWER = {
  classId: 1,
  actions: 3,
  destination: 4,
  destinationMask: 5,
  source: 6,
  sourceMask: 7,
  etherType: 8,
  ipProtocol: 9,
  sourceIp: 10,
  sourceIpMask: 11,
  destinationIp: 12,
  destinationIpMask: 13,
  tcpSource: 18,
  tcpDestination: 19,
  udpSource: 20,
  udpDestination: 21,
  flags: 22,
  vlanId: 23,
  vlanPriority: 24,
  vlanEtherType: 25,
  tcpSourceMask: 35,
  tcpDestinationMask: 36,
  udpSourceMask: 37,
  udpDestinationMask: 38,
  hardwareCount: 86,
} as const;
const ACTION = { kind: 1, options: 2, flags: 7 } as const;
const ACTION_SKIPS_HARDWARE = 2;
/** Of gact and mirred. Their parameters start with a `tc_gen`. */
const GENERIC = { parameters: 2, probability: 3 } as const;
const Generic = { verdict: 8, size: 20 } as const;
const Mirred = { direction: 20, ifindex: 24, size: 28 } as const;
const MIRRED_KINDS: Readonly<Record<number, "redirect" | "mirror">> = { 1: "redirect", 2: "mirror" };
const POLICE = { parameters: 1, conforming: 5, times: 6, padding: 7 } as const;
/** `struct tc_police`. */
const Police = {
  exceeding: 4,
  burst: 12,
  mtu: 16,
  linkLayer: 21,
  overhead: 22,
  shortest: 26,
  rate: 28,
  peakRate: 40,
  users: 48,
  size: 56,
} as const;
const LINK_LAYER_ATM = 2;
/** A policer's burst is a time, in ticks of 64 ns. */
const TICKS_PER_SECOND = 1e9 / 64;
const Verdict = { continue: -1, accept: 0, drop: 2, pipe: 3, stolen: 4, trap: 8 } as const;
const Protocol = { all: 0x0003, least: 0x0600 } as const;
const MAX_ACTIONS = 32;

/** Ends the reading of a filter. */
class Unsupported extends Error {}

/** What an action does, and what it tells the kernel to do next. */
interface Action {
  readonly step?: FilterStep;
  readonly verdict: number;
}

/** `protocol` is the one in the message's header. `shared`: the filter is in a block that other interfaces use too. */
export function meaningOf(
  classifier: string,
  options: Attributes,
  protocol: number,
  shared: boolean,
): HostFilter["meaning"] {
  try {
    if (classifier !== "flower" && classifier !== "matchall") {
      throw new Unsupported("it is neither flower nor matchall");
    }
    const flower = classifier === "flower";
    return {
      match: matchOf(flower ? options : new Attributes(new Uint8Array()), protocol),
      steps: stepsOf(options.nested(flower ? FLOWER.actions : MATCHALL_ACTIONS), shared),
    };
  } catch (error) {
    if (error instanceof Unsupported) return error.message;
    throw error;
  }
}

function requireOnly(attributes: Attributes, known: Readonly<Record<string, number>>, otherwise: string): void {
  if (attributes.types().some((type) => !Object.values(known).includes(type))) throw new Unsupported(otherwise);
}

function matchOf(keys: Attributes, protocol: number): FrameMatch {
  requireOnly(keys, FLOWER, "it matches on a field that udsa does not offload");
  const masked = (valueType: number, maskType: number): Masked | undefined => {
    const value = keys.bytes(valueType);
    if (value === undefined) return undefined;
    const mask = keys.bytes(maskType) ?? value.map(() => 0xff);
    const join = (bytes: Uint8Array): number => bytes.reduce((number, byte) => number * 256 + byte, 0);
    return { value: join(value.map((byte, index) => byte & mask[index])), mask: join(mask) };
  };
  const tagged = protocol === CUSTOMER_TPID;
  const outer = protocol === Protocol.all ? undefined : protocol;
  const etherType = tagged ? keys.be16(FLOWER.vlanEtherType) : outer;
  const dissected = keys.be16(FLOWER.etherType);
  const odd = etherType !== undefined &&
    (etherType < Protocol.least || etherType === CUSTOMER_TPID || etherType === SERVICE_TPID);
  const stray = !tagged && (keys.has(FLOWER.vlanId) || keys.has(FLOWER.vlanPriority));
  if (odd || stray || (dissected !== undefined && dissected !== etherType)) {
    throw new Unsupported("it matches on a protocol that udsa does not offload");
  }
  return {
    destination: masked(FLOWER.destination, FLOWER.destinationMask),
    source: masked(FLOWER.source, FLOWER.sourceMask),
    vlan: tagged ? { id: keys.u16(FLOWER.vlanId), priority: keys.u8(FLOWER.vlanPriority) } : undefined,
    etherType,
    ipProtocol: keys.u8(FLOWER.ipProtocol),
    sourceIp: masked(FLOWER.sourceIp, FLOWER.sourceIpMask),
    destinationIp: masked(FLOWER.destinationIp, FLOWER.destinationIpMask),
    sourcePort: masked(FLOWER.tcpSource, FLOWER.tcpSourceMask) ?? masked(FLOWER.udpSource, FLOWER.udpSourceMask),
    destinationPort: masked(FLOWER.tcpDestination, FLOWER.tcpDestinationMask) ??
      masked(FLOWER.udpDestination, FLOWER.udpDestinationMask),
  };
}

function stepsOf(actions: Attributes, shared: boolean): FilterStep[] {
  const steps: FilterStep[] = [];
  for (let order = 1; order <= MAX_ACTIONS && actions.has(order); order++) {
    const { step, verdict } = actionOf(actions.nested(order), shared);
    if (step?.kind === "redirect") {
      if (verdict !== Verdict.stolen) throw new Unsupported("its redirect does not end the frame's way");
      return [...steps, step];
    }
    if (step) steps.push(step);
    if (verdict === Verdict.pipe) continue;
    const kind = (["accept", "continue", "drop", "trap"] as const).find((name) => Verdict[name] === verdict);
    if (!kind) throw new Unsupported("it ends in none of pass, pipe, continue, drop and trap");
    return [...steps, { kind }];
  }
  return [...steps, { kind: "accept" }];
}

function actionOf(action: Attributes, shared: boolean): Action {
  const kind = action.string(ACTION.kind);
  const options = action.nested(ACTION.options);
  if ((action.u32(ACTION.flags) ?? 0) & ACTION_SKIPS_HARDWARE) throw new Unsupported("one of its actions has skip_hw");
  if (kind === "police") return policeOf(options, shared);
  if (kind === "gact" && !options.has(GENERIC.probability)) {
    return { verdict: structure(options, GENERIC.parameters, Generic.size).getInt32(Generic.verdict, true) };
  }
  if (kind !== "mirred") throw new Unsupported(`udsa does not offload its ${kind} action`);
  const mirred = structure(options, GENERIC.parameters, Mirred.size);
  const way = MIRRED_KINDS[mirred.getInt32(Mirred.direction, true)];
  if (!way) throw new Unsupported("it leads to an interface's ingress");
  const step = { kind: way, ifindex: mirred.getUint32(Mirred.ifindex, true) };
  return { step, verdict: mirred.getInt32(Generic.verdict, true) };
}

function policeOf(options: Attributes, shared: boolean): Action {
  const beyond = "its policer has more than a rate and a burst in bytes";
  requireOnly(options, POLICE, beyond);
  const police = structure(options, POLICE.parameters, Police.size);
  const word = (offset: number): number => police.getUint32(offset, true);
  const adjusted = police.getUint16(Police.overhead, true) + police.getUint16(Police.shortest, true) > 0 ||
    police.getUint8(Police.linkLayer) === LINK_LAYER_ATM;
  const bytesPerSecond = word(Police.rate);
  if (adjusted || word(Police.peakRate) > 0 || bytesPerSecond === 0) throw new Unsupported(beyond);
  if (word(Police.exceeding) !== Verdict.drop) throw new Unsupported("its policer does not drop what exceeds the rate");
  if (shared || word(Police.users) > 1) throw new Unsupported("it shares its policer");
  const burstBytes = Math.round(word(Police.burst) / TICKS_PER_SECOND * bytesPerSecond);
  return {
    step: { kind: "police", policer: { bytesPerSecond, burstBytes }, mtu: word(Police.mtu) },
    verdict: options.s32(POLICE.conforming) ?? Verdict.accept,
  };
}

function structure(options: Attributes, type: number, size: number): DataView {
  const bytes = options.bytes(type);
  if (bytes === undefined || bytes.length < size) throw new Unsupported("one of its actions cannot be read");
  return viewOf(bytes);
}
