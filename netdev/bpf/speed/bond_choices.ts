/**
 * What a Linux bond would choose if it knew its members' speeds. Pure.
 *
 * @module
 */
import type { LinkMode } from "../../../ffi/net/ethtool.ts";

/** One member of a bond. */
export interface BondMember {
  readonly ifindex: number;
  /** Whether it is one of this tree's ports. */
  readonly ours: boolean;
  /** Its real link, if it has one. */
  readonly mode?: LinkMode;
  /** The bond has seen it come up. */
  readonly usable: boolean;
  /** The bond sends on it. */
  readonly sending: boolean;
  /** An LACP partner answers there. */
  readonly partnered: boolean;
  readonly priority: number;
}

/** A bond, as far as speeds matter to it. */
export interface Bond {
  readonly ifindex: number;
  readonly members: readonly BondMember[];
  /** Every member sends every frame. */
  readonly broadcasts: boolean;
  /** Set if it has one active member, and `primary_reselect` is "better". */
  readonly prefersFaster?: { readonly active?: number; readonly primary?: number };
  /** Set in mode 802.3ad: its `ad_select`. */
  readonly selection?: "stable" | "bandwidth" | "count";
}

/** The speed that a bond would report; undefined if it sends on no link. */
export function bondSpeed({ members, broadcasts }: Bond): number | undefined {
  const speeds = members.flatMap(({ sending, mode }) => sending && mode ? [mode.speed] : []);
  if (speeds.length === 0) return undefined;
  return broadcasts ? Math.min(...speeds) : speeds.reduce((sum, speed) => sum + speed);
}

/** Orders links by speed, and then by duplex. */
function rank(mode: LinkMode | undefined): number {
  return mode ? mode.speed + (mode.fullDuplex ? 0.5 : 0) : 0;
}

/**
 * The member to make active, if a preferred one has come up since `before`: it takes over only if it is faster.
 * At any other time the choice is the kernel's or the user's.
 */
export function activeMember(before: Bond, now: Bond): number | undefined {
  const [was, is] = [before.prefersFaster, now.prefersFaster];
  if (!was || !is || was.primary !== is.primary) return undefined;
  const usable = now.members.filter((member) => member.usable && member.mode);
  const current = usable.find(({ ifindex }) => ifindex === was.active);
  if (!current) return undefined;
  const preferred = usable.find(({ ifindex }) => ifindex === is.primary) ??
    usable.filter(({ priority }) => priority > current.priority).sort((a, b) => b.priority - a.priority).at(0);
  const earlier = before.members.find(({ ifindex }) => ifindex === preferred?.ifindex);
  if (!preferred || !earlier || (earlier.usable && rank(earlier.mode) === rank(preferred.mode))) return undefined;
  const wanted = rank(preferred.mode) > rank(current.mode) ? preferred : current;
  return wanted.ifindex === is.active ? undefined : wanted.ifindex;
}

/** Which of its ports an 802.3ad bond uses. */
export interface Aggregation {
  /** Their speed; 0 stands for half duplex. */
  readonly speed?: number;
  /** The ports that would be in other aggregators. */
  readonly standby: readonly number[];
}

/**
 * LACP joins only full-duplex links of one speed, and a bond uses one such group. A port on which no partner answers
 * is never put on standby: the bond keeps that apart by itself, and must be able to hear a partner there.
 */
export function aggregation({ members, selection }: Bond, before: Aggregation = { standby: [] }): Aggregation {
  if (!selection) return { standby: [] };
  const answers = ({ ifindex, partnered }: BondMember): boolean => partnered || before.standby.includes(ifindex);
  const linked = members.filter(({ ours, mode }) => ours && mode);
  const groups = [...Map.groupBy(linked, ({ mode }) => mode!.fullDuplex ? mode!.speed : 0)]
    .filter(([, group]) => group.some(answers))
    .map(([speed, group]) => ({ speed, group, kept: speed === before.speed ? 1 : 0 }));
  const merits = ({ speed, group, kept }: typeof groups[number]): number[] => [
    speed > 0 ? 1 : 0,
    { stable: kept, bandwidth: 0, count: group.length }[selection],
    speed * group.length,
    kept,
  ];
  groups.sort((a, b) => merits(b).map((merit, index) => merit - merits(a)[index]).find(Boolean) ?? 0);
  const standby = groups.slice(1).flatMap(({ group }) => group.filter(answers).map(({ ifindex }) => ifindex));
  return { speed: groups.at(0)?.speed, standby };
}
