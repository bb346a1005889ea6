/**
 * From the expressions of an nftables rule to what matters of it to a bridge. Pure.
 *
 * @module
 */
import type { InterfacePattern, InterfaceTest, NetfilterRule } from "../../../core/types/netfilter.ts";
import { type Attributes, viewOf } from "../../../ffi/netlink/attributes.ts";

const EXPRESSION = { name: 1, data: 2 } as const;
/** Each expression that can load or store has its destination register here, and only if it loads. */
const DESTINATION = 1;
const META_KEY = 2;
const CMP = { source: 1, operation: 2, data: 3 } as const;
const LOOKUP = { set: 1, source: 2, destination: 3, flags: 5 } as const;
const IMMEDIATE_DATA = 2;
const DATA = { value: 1, verdict: 2 } as const;
const VERDICT = { code: 1, chain: 2 } as const;
const MATCH_NAME = 1;
const VERDICT_REGISTER = 0;
const Comparison = { equal: 0, unequal: 1 } as const;
const LOOKUP_INVERTED = 1;
const Code = { accept: 1, continue: -1, break: -2, jump: -3, goto: -4, return: -5 } as const;

/** The keys of `meta` that give an interface. */
const INTERFACE_KEYS: Readonly<Record<number, { readonly of: InterfaceTest["of"]; readonly named: boolean }>> = {
  4: { of: "in", named: false },
  5: { of: "out", named: false },
  6: { of: "in", named: true },
  7: { of: "out", named: true },
  17: { of: "inBridge", named: true },
  18: { of: "outBridge", named: true },
};
const LOADS_OR_STORES = ["meta", "payload", "ct", "exthdr"];
/** These can do no more than end their rule. Any that is not named counts as acting. */
const CONDITIONS = new Set(
  "cmp range lookup bitwise byteorder hash numgen fib rt socket osf xfrm tunnel inner limit quota connlimit match"
    .split(" "),
);

/** What a rule's expressions refer to. */
export interface RuleSurroundings {
  /** Whether the rule is about frames rather than IP packets. */
  readonly ethernet: boolean;
  /** The key of a chain of the same table. */
  chainKey(name: string): string;
  /** The members of a set, if they are single values that cannot change. */
  members(set: string): Uint8Array[] | undefined;
}

/** An interface's name as the kernel compares it: without its final zero, it stands for all that start so. */
export function namePattern(bytes: Uint8Array): InterfacePattern {
  const end = bytes.indexOf(0);
  return { name: new TextDecoder().decode(end < 0 ? bytes : bytes.subarray(0, end)), prefix: end < 0 };
}

/** Reads a rule, up to the first thing that it does. */
export function parseRule(expressions: readonly Attributes[], around: RuleSurroundings): NetfilterRule {
  const tests: InterfaceTest[] = [];
  let [conditional, counts] = [false, false];
  const ending = (effect: NetfilterRule["effect"]): NetfilterRule => {
    // iptables puts a counter in every rule. There, only one that does nothing else shows that the count is wanted.
    const counting = counts && (effect === "continue" || (around.ethernet && typeof effect === "string"));
    return { tests, conditional, effect: counting ? "act" : effect };
  };
  const parts = expressions.map((one) => ({ name: one.string(EXPRESSION.name), data: one.nested(EXPRESSION.data) }));
  for (let index = 0; index < parts.length; index++) {
    const { name = "", data } = parts[index];
    const test = name === "meta" && parts[index + 1] ? interfaceTest(data, parts[index + 1], around) : undefined;
    if (test) {
      tests.push(test);
      index++;
    } else if (name === "counter") counts = true;
    else if (name === "immediate") {
      if (data.be32(DESTINATION) === VERDICT_REGISTER) return ending(effectOf(data, around));
    } else if (name === "lookup" && data.be32(LOOKUP.destination) === VERDICT_REGISTER) return ending("act");
    else if (CONDITIONS.has(name) || (LOADS_OR_STORES.includes(name) && data.has(DESTINATION))) {
      conditional ||= name !== "match" || data.string(MATCH_NAME) !== "comment";
    } else return ending("act");
  }
  return ending("continue");
}

/** The test that loading an interface and the expression after that make, if they make one. */
function interfaceTest(
  meta: Attributes,
  { name, data }: { name?: string; data: Attributes },
  around: RuleSurroundings,
): InterfaceTest | undefined {
  const [key, register] = [INTERFACE_KEYS[meta.be32(META_KEY) ?? 0], meta.be32(DESTINATION)];
  if (!key || register === undefined) return undefined;
  const test = (values: Uint8Array[] | undefined, negated: boolean): InterfaceTest | undefined => {
    if (!values || (!key.named && values.some(({ length }) => length !== 4))) return undefined;
    const oneOf = values.map((value) => key.named ? namePattern(value) : viewOf(value).getUint32(0, true));
    return { of: key.of, oneOf, negated };
  };
  if (name === "cmp" && data.be32(CMP.source) === register) {
    const [operation, value] = [data.be32(CMP.operation), data.nested(CMP.data).bytes(DATA.value)];
    const exact = operation === Comparison.equal || operation === Comparison.unequal;
    return exact ? test(value && [value], operation === Comparison.unequal) : undefined;
  }
  if (name !== "lookup" || data.be32(LOOKUP.source) !== register || data.has(LOOKUP.destination)) return undefined;
  return test(around.members(data.string(LOOKUP.set) ?? ""), Boolean((data.be32(LOOKUP.flags) ?? 0) & LOOKUP_INVERTED));
}

function effectOf(immediate: Attributes, around: RuleSurroundings): NetfilterRule["effect"] {
  const verdict = immediate.nested(IMMEDIATE_DATA).nested(DATA.verdict);
  const code = (verdict.be32(VERDICT.code) ?? 0) | 0;
  if (code === Code.jump || code === Code.goto) {
    return { target: around.chainKey(verdict.string(VERDICT.chain) ?? ""), returns: code === Code.jump };
  }
  if (code === Code.continue || code === Code.break) return "continue";
  return code === Code.accept ? "accept" : code === Code.return ? "return" : "act";
}
