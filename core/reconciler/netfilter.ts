/**
 * Finds the netfilter rules that a chip's switching would bypass. Pure.
 *
 * All that is known of a switched frame is its two ports and its bridge. So each chain is walked with every other
 * condition left open, and counts if any way through it ends in something but acceptance.
 *
 * @module
 */
import type { HostLink, HostState } from "../types/host.ts";
import {
  type CalledProtocol,
  FIREWALLS,
  type InterfacePattern,
  type InterfaceTest,
  type NetfilterChain,
} from "../types/netfilter.ts";
import type { Candidate, Member } from "./bridge_members.ts";

/** A frame's interfaces as a hook shows them. One that is absent may be any. */
type Way = Partial<Record<InterfaceTest["of"], HostLink>>;
/** `passes`: it does nothing, and may come to the end of the chain. */
type Outcome = "acts" | "accepts" | "passes";

const SWITCHED_HOOKS = ["prerouting", "forward", "postrouting"];

/** The members of a bridge whose frames must all pass through the host, and why. `ports` are the tree's, by slot. */
export function netfilterObstacles(
  host: HostState,
  ports: readonly (HostLink | undefined)[],
  bridge: Candidate,
): Map<Member, string> {
  const refused = new Map<Member, string>();
  const hooked = [...host.netfilter?.chains.values() ?? []].filter(({ hook }) => hook);
  if (hooked.length === 0) return refused;
  const refuse = (member: Member, { name }: NetfilterChain, why = ""): unknown =>
    refused.set(member, `frames that the chip switched would bypass ${name}${why}`);

  for (const member of bridge.members) {
    const links = [member.link, ...member.slots.flatMap((slot) => ports[slot] ?? [])];
    const chain = hooked.find((chain) =>
      links.some((link) =>
        chain.devices?.some((pattern) => names(pattern, link)) &&
        acts(host, chain, chain.hook === "ingress" ? { in: link } : { out: link })
      )
    );
    if (chain) refuse(member, chain);
  }

  const switched = hooked.filter(({ hook }) => SWITCHED_HOOKS.includes(hook!));
  for (const chain of bridge.members.length > 1 ? switched : []) {
    const protocol = calledFor(host, bridge, chain);
    if (!protocol || !calledWays(host, bridge, protocol).some((way) => acts(host, chain, way))) continue;
    for (const member of bridge.members) {
      refuse(member, chain, `, which bridge-nf-call-${FIREWALLS[protocol]} brings in`);
    }
    return refused;
  }

  const own = switched.filter(({ family }) => family === "bridge");
  const left = bridge.members.filter((member) => !refused.has(member));
  let pairs = left.flatMap((from) =>
    left.flatMap((to) => {
      const way = { in: from.link, out: to.link, inBridge: bridge.link, outBridge: bridge.link };
      const chain = from === to ? undefined : own.find((chain) => acts(host, chain, way));
      return chain ? [{ ends: [from, to], chain }] : [];
    })
  );
  // Either end of a pair in software will do, so those that are in the most pairs go first.
  while (pairs.length > 0) {
    const shares = left.map((member) => pairs.filter(({ ends }) => ends.includes(member)));
    const most = Math.max(...shares.map(({ length }) => length));
    left.forEach((member, index) => shares[index].length === most && refuse(member, shares[index][0].chain));
    pairs = pairs.filter(({ ends }) => !ends.some((end) => refused.has(end)));
  }
  return refused;
}

/** Whether a rule may treat the copies of a flood differently, so that one of them cannot stand for all. */
export function filtersCopies(host: HostState, { link, members }: Candidate): boolean {
  return [...host.netfilter?.chains.values() ?? []].some((chain) =>
    chain.family === "bridge" && chain.hook && chain.hook !== "prerouting" &&
    members.some((member) => acts(host, chain, { out: member.link, outBridge: link }))
  );
}

/** The protocol for which a bridge hands its frames to a chain of an IP firewall, if it does. */
function calledFor(host: HostState, bridge: Candidate, { family }: NetfilterChain): CalledProtocol | undefined {
  const calls = host.netfilter?.calls?.concat(bridge.settings.calls ?? []);
  return calls?.find((protocol) => protocol === family || (family === "inet" && protocol !== "arp"));
}

/** IP firewalls see the bridge for both ports, or with `bridge-nf-pass-vlan-input-dev` a VLAN interface on it. */
function calledWays(host: HostState, { link }: Candidate, protocol: CalledProtocol): Way[] {
  if (protocol === "arp") return [{}];
  const uppers = host.netfilter?.passesVlans ? [...host.links.values()] : [];
  const links = [link, ...uppers.filter(({ vlan, lower }) => vlan && lower === link.ifindex)];
  return links.flatMap((from) => links.map((to) => ({ in: from, out: to })));
}

function names(pattern: InterfacePattern, { ifindex, name }: HostLink): boolean {
  if (typeof pattern === "number") return pattern === ifindex;
  return pattern.prefix ? name.startsWith(pattern.name) : name === pattern.name;
}

function acts(host: HostState, base: NetfilterChain, whole: Way): boolean {
  const way: Way = {
    ...whole,
    ...base.hook === "prerouting" && { out: undefined, outBridge: undefined },
    ...base.hook === "postrouting" && { in: undefined, inBridge: undefined },
  };
  const known = new Map<string, Outcome>();
  const outcomeAt = (key: string): Outcome => {
    const chain = host.netfilter!.chains.get(key);
    if (!known.has(key)) known.set(key, "acts").set(key, chain ? walk(chain) : "acts");
    return known.get(key)!;
  };
  const walk = ({ rules }: NetfilterChain): Outcome => {
    let mayReturn = false;
    for (const { tests, conditional, effect } of rules) {
      const results = tests.map(({ of, oneOf, negated }) =>
        way[of] && oneOf.some((pattern) => names(pattern, way[of]!)) !== negated
      );
      if (effect === "continue" || results.includes(false)) continue;
      const outcome = typeof effect === "object" ? outcomeAt(effect.target) : undefined;
      if (effect === "act" || outcome === "acts") return "acts";
      const accepts = effect === "accept" || outcome === "accepts";
      if (!accepts && typeof effect === "object" && effect.returns) continue;
      mayReturn ||= !accepts;
      if (!conditional && !results.includes(undefined)) return mayReturn ? "passes" : "accepts";
    }
    return "passes";
  };
  const outcome = walk(base);
  return outcome === "acts" || (outcome === "passes" && base.drops);
}
