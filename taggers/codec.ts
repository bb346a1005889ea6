/**
 * Tags and untags frames in place, by a description. Nothing is allocated per frame.
 *
 * @module
 */
import type { TagDescription } from "./description.ts";
import { ADDRESSES_LENGTH, HEADER_LENGTH, MAC_LENGTH, VLAN_LENGTH } from "./ethernet.ts";
import { fits, highest, readField, writeField } from "./field.ts";
import {
  MAX_PADDED_LENGTH,
  MAX_TAG_LENGTH,
  type Plan,
  planOf,
  type ReceivePlan,
  type SourcePlan,
  type Test,
  type TransmitPlan,
} from "./plan.ts";
import {
  flagsOf,
  isVague,
  NO_SLOT,
  SOURCE_REGIONS,
  sourceTable,
  SWITCH_LIMIT,
  templateOf,
  TO_GROUP,
} from "./tables.ts";
import type { TreeView } from "./view.ts";

/** Bytes before a frame that are enough for any tagger. */
export const HEADROOM = MAX_TAG_LENGTH;
/** Bytes after a frame that are enough for any tagger. */
export const TAILROOM = MAX_PADDED_LENGTH + MAX_TAG_LENGTH;

/** Why a codec drops a frame. */
export const DROP_REASONS = [
  /** It cannot hold its tag and an Ethernet header. */
  "too-short",
  /** No rule recognises its tag. */
  "bad-tag",
  /** Its tag is understood, and says that the frame is not for the host. */
  "unwanted-tag",
  /** Its tag names no user port. */
  "unknown-source",
  /** The tag cannot express the port, or the frame's length. */
  "untaggable",
  /** The buffer lacks head or tail room. */
  "no-room",
] as const;

/** Why a codec drops a frame. */
export type DropReason = typeof DROP_REASONS[number];

/** What to do with a frame. Unless it is `pass`, the bytes are untouched; `slow` ones go to the `SlowPath`. */
export type Verdict = "pass" | "slow" | DropReason;

/**
 * Finds the port of a frame whose tag names only a bridge or a VLAN. It gets that source's place in the source table,
 * plus `TO_GROUP` unless it is unicast, and where the sender's address is. `NO_SLOT` makes the frame a slow one.
 */
export type Locator = (source: number, bytes: Uint8Array, sender: number, standIn: number) => number;

type Templates = readonly (readonly (Uint8Array | undefined)[])[];

/** Whether the bytes between `start` and `end` meet all tests. */
export function holds(tests: readonly Test[], bytes: Uint8Array, start: number, end: number): boolean {
  for (let i = 0; i < tests.length; i++) {
    const { field, ranges } = tests[i];
    const value = readField(field, bytes, start, end);
    let found = false;
    for (let j = 0; j < ranges.length && !found; j++) found = value >= ranges[j].from && value <= ranges[j].to;
    if (!found) return false;
  }
  return true;
}

/** One tagger on one state of a tree. After a `pass`, the public fields describe the result until the next call. */
export class Codec {
  /** Where the result is in the buffer. */
  start = 0;
  length = 0;
  /** After `receive`: the port that gets the frame. */
  slot = NO_SLOT;
  /** After `receive`: the switch has already forwarded the frame within the port's bridge. */
  forwarded = false;
  /** After `receive`: the priority that the tag gave. */
  priority = 0;
  /** Without one, a port of the bridge or VLAN stands in for the sender's. */
  locator: Locator | undefined = undefined;

  readonly #plan: Plan;
  readonly #sources: readonly Int16Array[];
  readonly #flags: Uint8Array;
  readonly #transmit: Templates;
  readonly #flood: Templates;
  readonly #tags = new Uint8Array(2 * MAX_TAG_LENGTH + ADDRESSES_LENGTH);

  /** `conduits` gives each slot's conduit, numbered from 0. By default there is one. */
  constructor(description: TagDescription, view: TreeView, conduits: readonly number[] = view.ports.map(() => 0)) {
    const plan = planOf(description);
    this.#plan = plan;
    // The last table serves conduits that no port uses at present.
    this.#sources = Array.from(
      { length: Math.max(0, ...conduits) + 2 },
      (_, conduit) => sourceTable(view, (slot) => conduits[slot] === conduit),
    );
    this.#flags = Uint8Array.from(view.ports, flagsOf);
    this.#transmit = view.ports.map((port) => plan.transmit.map((rule) => templateOf(rule, view, port)));
    this.#flood = view.ports.map((port) => plan.flood.map((rule) => templateOf(rule, view, port)));
  }

  /** Untags a frame from a conduit, and finds its port. */
  receive(buffer: Uint8Array, start: number, length: number, conduit = 0): Verdict {
    const rules = this.#plan.receive;
    const end = start + length;
    let failure: DropReason = "too-short";
    for (let i = 0; i < rules.length; i++) {
      const rule = rules[i];
      if (length < rule.needs) continue;
      failure = "bad-tag";
      if (!holds(rule.tests, buffer, start, end)) continue;
      if (rule.action !== "deliver") return rule.action === "slow" ? "slow" : "unwanted-tag";
      const source = sourceIndex(rule.source!, buffer, start, end);
      let slot = source < 0 ? NO_SLOT : this.#sources[Math.min(conduit, this.#sources.length - 1)][source];
      if (slot === NO_SLOT) return "unknown-source";
      if (this.locator !== undefined && isVague(rule.source!)) {
        const group = (buffer[start + rule.prefix] & 1) * TO_GROUP;
        slot = this.locator(source + group, buffer, start + rule.prefix + MAC_LENGTH, slot);
        if (slot === NO_SLOT) return "slow";
      }
      if ((this.#flags[slot] & rule.portMask) !== rule.portFlags) continue;
      this.slot = slot;
      this.forwarded = this.#flags[slot] !== 0 && !(rule.trapped && holds(rule.trapped, buffer, start, end));
      this.priority = rule.priority ? readField(rule.priority, buffer, start, end) : 0;
      return this.#untag(rule, buffer, start, end);
    }
    return failure;
  }

  /** Pads and tags a frame that must leave by one port. Its checksums must be finished. */
  transmit(buffer: Uint8Array, start: number, length: number, slot: number, priority = 0): Verdict {
    return this.#send(this.#plan.transmit, this.#transmit[slot], buffer, start, length, priority);
  }

  /**
   * Tags the copy of a bridge's flood that was sent on `slot`, so that the switch floods it to the whole bridge. After
   * any verdict but `pass`, every port needs its own copy.
   */
  flood(buffer: Uint8Array, start: number, length: number, slot: number, priority = 0): Verdict {
    return this.#send(this.#plan.flood, this.#flood[slot], buffer, start, length, priority);
  }

  #untag(rule: ReceivePlan, buffer: Uint8Array, start: number, end: number): Verdict {
    const addresses = start + rule.prefix;
    let frameEnd = end - rule.tail;
    if (rule.end) {
      const stated = start + readField(rule.end, buffer, start, end);
      if (stated > frameEnd || stated < addresses + rule.header + HEADER_LENGTH) return "bad-tag";
      frameEnd = stated;
    }
    const frame = addresses + rule.header - (rule.vlan ? VLAN_LENGTH : 0);
    if (frame < 0) return "no-room";
    const tci = rule.vlan ? readField(rule.vlan.tci, buffer, start, end) : 0;
    moveAddresses(buffer, addresses, frame);
    if (rule.vlan) {
      const header = frame + ADDRESSES_LENGTH;
      buffer[header] = rule.vlan.tpid >> 8;
      buffer[header + 1] = rule.vlan.tpid;
      buffer[header + 2] = tci >> 8;
      buffer[header + 3] = tci;
    }
    this.start = frame;
    this.length = frameEnd - frame;
    return "pass";
  }

  #send(
    rules: readonly TransmitPlan[],
    templates: Templates[number],
    buffer: Uint8Array,
    start: number,
    length: number,
    priority: number,
  ): Verdict {
    if (length < HEADER_LENGTH) return "too-short";
    for (let i = 0; i < rules.length; i++) {
      const rule = rules[i];
      const template = templates[i];
      if (!template || length < rule.needs || !holds(rule.tests, buffer, start, start + length)) continue;
      return rule.deferred ? "slow" : this.#tag(rule, template, buffer, start, length, priority);
    }
    return "untaggable";
  }

  #tag(
    rule: TransmitPlan,
    template: Uint8Array,
    buffer: Uint8Array,
    start: number,
    length: number,
    priority: number,
  ): Verdict {
    const addresses = start + rule.takes - rule.header;
    const wire = addresses - rule.prefix;
    const tail = start + Math.max(length, this.#plan.minimumLength);
    if (wire < 0 || tail + rule.tail > buffer.length) return "no-room";

    // The tags are put together aside, because they may overwrite the bytes that their fields are copied from.
    const tags = this.#tags;
    for (let i = 0; i < template.length; i++) tags[i] = template[i];
    for (let i = 0; i < rule.perFrame.length; i++) {
      const { field, value, copy } = rule.perFrame[i];
      let number = tail - wire;
      if (copy) number = readField(copy, buffer, start, start + length);
      else if (value === "priority") number = Math.min(priority, highest(field));
      else if (!fits(field, number)) return "untaggable";
      writeField(field, tags, 0, template.length, number);
    }

    moveAddresses(buffer, start, addresses);
    const header = rule.prefix + ADDRESSES_LENGTH;
    const afterHeader = header + rule.header;
    for (let i = 0; i < rule.prefix; i++) buffer[wire + i] = tags[i];
    for (let i = header; i < afterHeader; i++) buffer[wire + i] = tags[i];
    for (let i = start + length; i < tail; i++) buffer[i] = 0;
    for (let i = 0; i < rule.tail; i++) buffer[tail + i] = tags[afterHeader + i];
    this.start = wire;
    this.length = tail + rule.tail - wire;
    return "pass";
  }
}

/** A source's place in a source table; -1 if it has none. */
function sourceIndex(source: SourcePlan, buffer: Uint8Array, start: number, end: number): number {
  const { base, limit } = SOURCE_REGIONS[source.kind];
  const key = source.key ? readField(source.key, buffer, start, end) : 0;
  const switchIndex = source.switch ? readField(source.switch, buffer, start, end) : 0;
  return key >= limit || switchIndex >= SWITCH_LIMIT ? -1 : base + switchIndex * limit + key;
}

/** For so few bytes, a loop beats the call into the runtime that `copyWithin` makes. */
function moveAddresses(buffer: Uint8Array, from: number, to: number): void {
  if (to < from) {
    for (let i = 0; i < ADDRESSES_LENGTH; i++) buffer[to + i] = buffer[from + i];
  } else if (to > from) {
    for (let i = ADDRESSES_LENGTH - 1; i >= 0; i--) buffer[to + i] = buffer[from + i];
  }
}
