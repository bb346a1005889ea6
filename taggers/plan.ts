/**
 * Checks a description and resolves its names to byte offsets. Everything that handles frames works from the result.
 *
 * @module
 */
import {
  type Conditions,
  FRAME_FIELDS,
  type Match,
  type Placement,
  type PortConditions,
  type ReceiveRule,
  type Tag,
  type TagDescription,
  type TagSource,
  type TransmitRule,
  type Value,
} from "./description.ts";
import { ADDRESSES_LENGTH, HEADER_LENGTH, MINIMUM_FRAME, VLAN_LENGTH } from "./ethernet.ts";
import { type Field, fits, joinFields, locateField } from "./field.ts";

/** The most bytes that a rule's tags may take before the payload, and again after it. */
export const MAX_TAG_LENGTH = 32;
/** The highest `minimumLength`. */
export const MAX_PADDED_LENGTH = 96;
/** The most rules in one list. */
const MAX_RULES = 16;

/** The state of a user port that rules can ask about, as bits. */
export const PortFlag = { bridged: 1, vlanFiltering: 2 } as const;

/** A field that must lie in one of some inclusive ranges. */
export interface Test {
  readonly field: Field;
  readonly ranges: readonly { readonly from: number; readonly to: number }[];
}

/** The bytes that a rule's tags take at each placement. */
export type Lengths = Readonly<Record<Placement, number>>;

/** What planned rules of both directions have. */
export interface RulePlan extends Lengths {
  readonly name: string;
  /** The tags' fields, placed on the wire. */
  readonly fields: ReadonlyMap<string, Field>;
  /** The rule does not apply to fewer bytes than this. */
  readonly needs: number;
  readonly tests: readonly Test[];
  /** The port's flags under `portMask` must equal `portFlags`. */
  readonly portMask: number;
  readonly portFlags: number;
}

/** What kind of thing a tag names as a frame's source. */
export type SourceKind = "port" | "portMask" | "lag" | "bridge" | "vlan" | "onlyPort";

/** The fields of a source. One that is absent counts as 0. */
export interface SourcePlan {
  readonly kind: SourceKind;
  readonly key: Field | undefined;
  readonly switch: Field | undefined;
}

/** A receive rule, with every field placed on the wire. */
export interface ReceivePlan extends RulePlan {
  readonly action: "deliver" | "slow" | "drop";
  readonly source: SourcePlan | undefined;
  /** The frame was trapped if all of these hold; never if undefined. */
  readonly trapped: readonly Test[] | undefined;
  readonly priority: Field | undefined;
  readonly vlan: { readonly tpid: number; readonly tci: Field } | undefined;
  readonly end: Field | undefined;
}

/** A field on the wire and what it is set to. */
export interface Assignment {
  readonly field: Field;
  readonly value: Value;
  /** Where the value is in the untagged frame, if it comes from there. */
  readonly copy: Field | undefined;
}

/** A transmit rule. Its tests are placed in the untagged frame. */
export interface TransmitPlan extends RulePlan {
  /** Those that are the same for all frames of a port. */
  readonly perPort: readonly Assignment[];
  readonly perFrame: readonly Assignment[];
  /** The bytes of the frame that the tag replaces: those of a VLAN header, or none. */
  readonly takes: number;
  readonly deferred: boolean;
}

/** A checked description. */
export interface Plan {
  readonly overhead: number;
  readonly minimumLength: number;
  readonly receive: readonly ReceivePlan[];
  readonly transmit: readonly TransmitPlan[];
  readonly flood: readonly TransmitPlan[];
}

const FRAME_FIELDS_LENGTH = 16;
const PORT_VALUES: readonly Value[] = [
  "switch",
  "port",
  "portMask",
  "portCount",
  "bridge",
  "bridgeAsSwitch",
  "bridgeAsVlan",
  "nativeVlan",
  "onlyUntaggedVlan",
];

/** Each change of a tree makes new codecs, and their plans would be most of what it leaves for the collector. */
const plans = new WeakMap<TagDescription, Plan>();

/** Checks a description and plans its rules. Throws a `TypeError` that names the rule at fault. */
export function planOf(description: TagDescription): Plan {
  if (!plans.has(description)) plans.set(description, makePlan(description));
  return plans.get(description)!;
}

function makePlan(description: TagDescription): Plan {
  const { name, minimumLength = 0 } = description;
  if (!Number.isInteger(minimumLength) || minimumLength < 0 || minimumLength > MAX_PADDED_LENGTH) {
    throw new TypeError(`Cannot define tagger ${name}: minimumLength must be from 0 to ${MAX_PADDED_LENGTH}`);
  }
  const receive = planRules(name, description.receive, planReceive);
  const transmit = planRules(name, description.transmit, planTransmit);
  const flood = planRules(name, description.flood ?? [], planTransmit);
  const rules = [...receive, ...transmit, ...flood];
  return {
    overhead: description.overhead ?? Math.max(0, ...rules.map((rule) => rule.prefix + rule.header + rule.tail)),
    // Padding that the conduit added would come after a tail tag, where the switch looks for the tag.
    minimumLength: description.minimumLength ?? (rules.some((rule) => rule.tail > 0) ? MINIMUM_FRAME : 0),
    receive,
    transmit,
    flood,
  };
}

function planRules<R extends { name: string }, P>(tagger: string, rules: readonly R[], plan: (rule: R) => P): P[] {
  if (rules.length > MAX_RULES) {
    throw new TypeError(`Cannot define tagger ${tagger}: a list has more than ${MAX_RULES} rules`);
  }
  return rules.map((rule) => {
    try {
      return plan(rule);
    } catch (error) {
      throw new TypeError(`Cannot define tagger ${tagger}: in rule "${rule.name}", ${(error as Error).message}`);
    }
  });
}

/** Looks fields up by name, and notes how many bytes those reach over. */
class Scope {
  reach = 0;
  readonly #fields: Map<string, Field>;

  /** `around` is what surrounds the frame's own bytes. */
  constructor(tagFields: ReadonlyMap<string, Field>, around: Lengths) {
    const offsetOf = (byte: number): number => around.prefix + byte + (byte < ADDRESSES_LENGTH ? 0 : around.header);
    this.#fields = new Map(tagFields);
    for (const [name, bits] of Object.entries(FRAME_FIELDS)) {
      this.#fields.set(`frame.${name}`, locateField(name, bits, FRAME_FIELDS_LENGTH, offsetOf));
    }
  }

  field(name: string): Field {
    const field = this.#fields.get(name);
    if (!field) throw new TypeError(`there is no field ${name}`);
    this.reach = Math.max(this.reach, ...field.pieces.map((piece) => piece.offset + 1));
    return field;
  }

  optional(name: string | undefined): Field | undefined {
    return name === undefined ? undefined : this.field(name);
  }

  tests(conditions: Conditions = {}): Test[] {
    return Object.entries(conditions).map(([name, match]) => {
      const field = this.field(name);
      const ranges = rangesOf(match);
      if (!ranges.every(({ from, to }) => fits(field, from) && fits(field, to))) {
        throw new TypeError(`field ${name} cannot hold the value that it is compared with`);
      }
      return { field, ranges };
    });
  }
}

function rangesOf(match: Match): Test["ranges"] {
  if (typeof match === "number") return [{ from: match, to: match }];
  return "from" in match ? [{ from: match.from, to: match.to }] : match.map((value) => ({ from: value, to: value }));
}

function layOut(tags: readonly Tag[]): Lengths & { fields: Map<string, Field> } {
  const lengths = { prefix: 0, header: 0, tail: 0 };
  for (const tag of tags) {
    if (!Number.isInteger(tag.length) || tag.length < 1) throw new TypeError("a tag must be at least one byte long");
    lengths[tag.placement] += tag.length;
  }
  if (lengths.prefix + lengths.header > MAX_TAG_LENGTH || lengths.tail > MAX_TAG_LENGTH) {
    throw new TypeError(`the tags take more than ${MAX_TAG_LENGTH} bytes at one end of the frame`);
  }
  const next = { prefix: 0, header: lengths.prefix + ADDRESSES_LENGTH, tail: -lengths.tail };
  const fields = new Map<string, Field>();
  for (const tag of tags) {
    for (const [name, bits] of Object.entries(tag.fields)) {
      if (fields.has(name)) throw new TypeError(`two tags have a field ${name}`);
      fields.set(name, locateField(name, bits, tag.length, (byte) => next[tag.placement] + byte));
    }
    next[tag.placement] += tag.length;
  }
  return { ...lengths, fields };
}

function planPort(conditions: PortConditions = {}): Pick<RulePlan, "portMask" | "portFlags"> {
  let portMask = 0;
  let portFlags = 0;
  for (const key of ["bridged", "vlanFiltering"] as const) {
    if (conditions[key] !== undefined) portMask |= PortFlag[key];
    if (conditions[key]) portFlags |= PortFlag[key];
  }
  return { portMask, portFlags };
}

function planSource(from: TagSource, scope: Scope): SourcePlan {
  if (from === "only port") return { kind: "onlyPort", key: undefined, switch: undefined };
  if ("port" in from) return { kind: "port", key: scope.field(from.port), switch: scope.optional(from.switch) };
  const [[kind, name]] = Object.entries(from);
  return { kind: kind as SourceKind, key: scope.field(name), switch: undefined };
}

function planReceive(rule: ReceiveRule): ReceivePlan {
  const layout = layOut(rule.tags);
  const scope = new Scope(layout.fields, layout);
  const action = rule.drop ? "drop" : rule.slow ? "slow" : "deliver";
  if (action === "deliver" && !rule.from) throw new TypeError("nothing says where the frame is from");
  if (action !== "deliver" && rule.port) throw new TypeError("only a rule that delivers can depend on the port");
  const vlan = rule.vlan && { tpid: rule.vlan.tpid, tci: joinFields(rule.vlan.tci.map((name) => scope.field(name))) };
  if (vlan && vlan.tci.width !== 16) throw new TypeError("the fields of the TCI do not make up 16 bits");
  return {
    name: rule.name,
    ...layout,
    ...planPort(rule.port),
    tests: scope.tests(rule.when),
    action,
    source: rule.from && planSource(rule.from, scope),
    trapped: rule.trapped ? scope.tests(rule.trapped === true ? {} : rule.trapped) : undefined,
    priority: scope.optional(rule.priority),
    vlan,
    end: scope.optional(rule.end),
    needs: Math.max(layout.prefix + layout.header + HEADER_LENGTH, scope.reach) + layout.tail,
  };
}

function planTransmit(rule: TransmitRule): TransmitPlan {
  const layout = layOut(rule.tags);
  const scope = new Scope(new Map(), { prefix: 0, header: 0, tail: 0 });
  const perPort: Assignment[] = [];
  const perFrame: Assignment[] = [];
  for (const [name, value] of Object.entries(rule.set ?? {})) {
    const field = layout.fields.get(name);
    if (!field) throw new TypeError(`there is no field ${name}`);
    if (typeof value === "number" && !fits(field, value)) throw new TypeError(`field ${name} cannot hold ${value}`);
    if (typeof value === "number" || PORT_VALUES.includes(value)) perPort.push({ field, value, copy: undefined });
    else if (value === "priority" || value === "tailOffset") perFrame.push({ field, value, copy: undefined });
    else perFrame.push({ field, value, copy: scope.field(value) });
  }
  const takes = rule.takesVlan ? VLAN_LENGTH : 0;
  return {
    name: rule.name,
    ...layout,
    ...planPort(rule.port),
    tests: scope.tests(rule.when),
    perPort,
    perFrame,
    takes,
    deferred: rule.deferred ?? false,
    needs: Math.max(HEADER_LENGTH + takes, scope.reach),
  };
}
