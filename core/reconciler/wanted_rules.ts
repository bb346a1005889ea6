/**
 * From a bridged port's tc filters to its chip's rules. Pure.
 *
 * A filter sees only what reaches the host, so a port must not be bridged in hardware unless its chip does exactly what
 * all of its filters would.
 *
 * @module
 */
import { mirrorPorts, type PortRules, repeatable, type Rule, type RuleAction } from "../driver/rules.ts";
import { fieldsOf, filterName, type FilterStep, type FrameMatch, type HostFilter } from "../types/filters.ts";
import type { HostLink } from "../types/host.ts";
import type { Binding } from "./binding.ts";
import type { Candidate, Member } from "./bridge_members.ts";
import type { Fabric } from "./fabric.ts";

/** The Ethernet header, which a policer's `mtu` counts. */
const HEADER_LENGTH = 14;

/** A port's filters, held by its chip. */
export interface HeldFilters {
  readonly rules: PortRules;
  /** The filter behind each of `rules.rules`. */
  readonly origins: readonly HostFilter[];
  /** The hooks whose filters must not run on the host as well. */
  readonly silenced: readonly ("ingress" | "egress")[];
}

/** What the filters of a tree are judged by. */
export interface RuleContext {
  readonly fabric: Fabric;
  /** The user ports' interfaces, by slot. */
  readonly links: readonly (HostLink | undefined)[];
  readonly binding: Binding;
}

/** Ends the translation of a port's filters. */
class Refusal extends Error {}

/** The filters that hardware forwarding must not bypass. */
function enforced(link: HostLink | undefined): HostFilter[] {
  return link?.filters?.filter(({ skipHardware }) => !skipHardware) ?? [];
}

/** Equal for matches that look at the same bits, and so are either equal or take no frame in common. */
function shapeOf(match: FrameMatch): string {
  return JSON.stringify(match, (key, value) => typeof value === "number" && key !== "mask" ? 0 : value);
}

/** One port's filters on their way to being rules. */
class Translation {
  readonly #context: RuleContext;
  readonly #slot: number;
  readonly #whole: { -readonly [Key in Exclude<keyof PortRules, "rules">]?: PortRules[Key] } = {};
  readonly #rules: Rule[] = [];
  readonly #origins: HostFilter[] = [];
  /** The hooks on which a filter has taken every frame. */
  readonly #ended = new Set<string>();

  constructor(context: RuleContext, slot: number) {
    this.#context = context;
    this.#slot = slot;
  }

  /** Takes the next filter, in the kernel's order. */
  add(filter: HostFilter): void {
    const { hook, meaning } = filter;
    if (typeof meaning === "string") throw new Refusal(meaning);
    if (hook === "qdisc") throw new Refusal("it belongs to a qdisc");
    if (this.#ended.has(hook)) throw new Refusal("an earlier filter takes every frame, and does not continue");
    const steps = [...meaning.steps];
    if (fieldsOf(meaning.match) === "" && (hook === "egress" || this.#rules.length === 0)) {
      while (this.#takeForWholePort(hook, steps[0])) steps.shift();
      if (steps[0].kind === "continue") return;
      this.#ended.add(hook);
      if (steps[0].kind === "accept") return;
    }
    if (hook === "egress") throw new Refusal("all that the chip does on egress is mirror every frame to one port");
    const sibling = this.#origins.at(-1)?.preference === filter.preference ? this.#rules.at(-1) : undefined;
    if (sibling && shapeOf(sibling.match) !== shapeOf(meaning.match)) {
      throw new Refusal("it shares its pref with a filter on other fields, which leaves their order open");
    }
    this.#rules.push({ match: meaning.match, action: this.#actionOf(steps) });
    this.#origins.push(filter);
  }

  /** The result so far. */
  held(mirrorsHostFrames: boolean): HeldFilters {
    const rules = { ...this.#whole, rules: this.#rules };
    const silenced: ("ingress" | "egress")[] = [];
    // Filters that can be repeated may as well go on guarding the host.
    if (!repeatable(rules)) silenced.push("ingress");
    if (rules.egressMirror !== undefined && mirrorsHostFrames) silenced.push("egress");
    return { rules, origins: this.#origins, silenced };
  }

  #takeForWholePort(hook: "ingress" | "egress", step: FilterStep): boolean {
    const whole = this.#whole;
    if (step.kind === "police" && hook === "ingress" && !whole.policer) {
      this.#checkLength(step.mtu);
      whole.policer = step.policer;
      return true;
    }
    const mirror = hook === "ingress" ? "ingressMirror" : "egressMirror";
    if (step.kind !== "mirror" || whole[mirror] !== undefined || (hook === "ingress" && whole.policer)) return false;
    whole[mirror] = this.#portOf(step.ifindex);
    return true;
  }

  #actionOf([first, second]: readonly FilterStep[]): RuleAction {
    switch (first.kind) {
      case "mirror":
        if (second.kind !== "accept" || this.#whole.ingressMirror !== undefined || this.#whole.policer) {
          throw new Refusal("the chip mirrors either every frame and before anything else, or as all that a rule does");
        }
        return { kind: "mirror", port: this.#portOf(first.ifindex) };
      case "trap":
        return { kind: "trap", port: this.#upstream() };
      case "continue":
        throw new Refusal("the chip cannot continue with the next filter");
      case "redirect":
        return { kind: "redirect", port: this.#portOf(first.ifindex) };
      case "police":
        if (second.kind !== "accept") throw new Refusal("the chip can only accept what its policer lets through");
        this.#checkLength(first.mtu);
        return { kind: "police", policer: first.policer };
      default:
        return { kind: first.kind };
    }
  }

  #upstream(): number {
    const { fabric, binding } = this.#context;
    return fabric.towards(fabric.users[this.#slot].switch, fabric.cpus[binding.conduits[this.#slot]]);
  }

  #checkLength(longest: number): void {
    if (longest >= this.#context.links[this.#slot]!.mtu + HEADER_LENGTH) return;
    throw new Refusal(`its policer drops frames above ${longest} bytes`);
  }

  #portOf(ifindex: number): number {
    const { fabric: { users }, links } = this.#context;
    const slot = links.findIndex((link) => link?.ifindex === ifindex);
    if (slot === this.#slot || users[slot]?.switch !== users[this.#slot].switch) {
      throw new Refusal("it leads to no other port of the same chip");
    }
    const target = links[slot]!;
    if (target.bondPort) throw new Refusal(`it leads to ${target.name}, which is in a bond`);
    if (enforced(target).some(({ hook }) => hook !== "ingress")) {
      throw new Refusal(`it leads to ${target.name}, whose egress filters the chip would bypass`);
    }
    return users[slot].port;
  }
}

/** Why a port cannot mirror as it wants, while its chip's other ports have these rules. */
function mirrorObstacle(perChip: boolean, all: readonly PortRules[]): string | undefined {
  if (perChip) return mirrorPorts(all).length > 1 ? "the chip mirrors to one port at a time" : undefined;
  const conflict = mirrorPorts(all, "ingress").length > 1 || mirrorPorts(all, "egress").length > 1;
  return conflict ? "the chip mirrors each direction to one port at a time" : undefined;
}

/**
 * How the chip holds a member's filters, or why it cannot; undefined if there are none. `others` is what the ports that
 * came first hold, by slot.
 */
export function holdFilters(
  context: RuleContext,
  bridge: Candidate,
  member: Member,
  others: ReadonlyMap<number, HeldFilters>,
): HeldFilters | string | undefined {
  const { fabric, links, binding: { skipSwObstacle, settings } } = context;
  const owner = [member.link, ...member.slots.map((slot) => links[slot]!)].find((link) => enforced(link).length > 0);
  if (!owner) return undefined;
  const refuse = (reason: string, filter?: HostFilter): string =>
    `the chip cannot hold the tc ${filter ? `filter ${filterName(filter)}` : "filters"} of ${owner.name}: ${reason}`;
  const [slot] = member.slots;
  const sw = fabric.users[slot].switch;
  const support = fabric.capabilitiesOf(sw).rules;
  if (member.link.bond) return refuse("it holds none for a bond");
  if (!support) return refuse("it holds none");

  const translation = new Translation(context, slot);
  for (const filter of enforced(owner)) {
    try {
      translation.add(filter);
    } catch (error) {
      if (error instanceof Refusal) return refuse(error.message, filter);
      throw error;
    }
  }
  const held = translation.held(support.mirrorsHostFrames);
  const mirrors = mirrorPorts([held.rules]).length > 0;
  if (mirrors && support.mirrors === "none") return refuse("it does not mirror");
  if ((mirrors || held.silenced.length > 0) && skipSwObstacle) return refuse(skipSwObstacle);
  const bystander = owner.filters!.find(({ skipHardware, hook }) =>
    skipHardware && held.silenced.some((silent) => silent === hook)
  );
  if (bystander) return refuse("it has skip_hw, and would stop running together with the others", bystander);

  const neighbours = others.entries().filter(([other]) => fabric.users[other].switch === sw);
  const pvid = member.vlans.entries().find(([, vlan]) => vlan.pvid)?.[0] ?? 0;
  const place = { vlanFiltering: bridge.settings.vlanFiltering, pvid, qos: settings?.[slot] };
  const reason = support.refusal(held.rules, place) ??
    mirrorObstacle(support.mirrors === "per-chip", [held.rules, ...neighbours.map(([, { rules }]) => rules)]);
  return reason ? refuse(reason) : held;
}
