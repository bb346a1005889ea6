/**
 * Every case of the selftests that does not pass, and why. A case that is not here must pass, and a row that excuses
 * nothing fails the run.
 *
 * @module
 */

import type { Case } from "./run.ts";

/** Who drives the chip. */
export type Driver = "linux" | "udsa";

/** Cases that do not pass, for one reason. */
export interface Exception {
  readonly selftest: string;
  readonly chips: RegExp;
  readonly drivers: readonly Driver[];
  readonly cases: RegExp;
  readonly outcome: Case["outcome"];
  /** Holds only with Debian 12's iproute2, or only with the newer one in `UDSA_LINUX_TOOLS`. */
  readonly tools?: "debian" | "newer";
  readonly reason: string;
}

/** The table. */
export const EXCEPTIONS: readonly Exception[] = [
  {
    selftest: "bridge_locked_port",
    chips: /^88e6/,
    drivers: ["linux"],
    cases: /^Locked port MAB redirect/,
    outcome: "FAIL",
    tools: "newer",
    reason: "The chip drops a locked port's frames, so the tc filter that should redirect them never sees one",
  },
  {
    selftest: "bridge_locked_port",
    chips: /./,
    drivers: ["linux", "udsa"],
    cases: /^iproute2 too old; MacAuth/,
    outcome: "SKIP",
    tools: "debian",
    reason: "The five MAB cases need a newer iproute2 than Debian 12's",
  },
  {
    selftest: "local_termination",
    chips: /./,
    drivers: ["linux", "udsa"],
    cases: /Multicast IPv[46] to unknown group$/,
    outcome: "XFAIL",
    reason: "Unknown multicast is flooded to the host, which the selftest itself marks as an expected failure",
  },
  {
    selftest: "bridge_mdb",
    chips: /./,
    drivers: ["linux", "udsa"],
    cases: /^IPv[46] port group "(in|ex)clude" entries forwarding/,
    outcome: "FAIL",
    tools: "newer",
    reason: "The chip forwards a group by its Ethernet address, so it cannot filter by IP source",
  },
  {
    selftest: "bridge_mdb",
    chips: /./,
    drivers: ["linux", "udsa"],
    cases: /^iproute2 too old/,
    outcome: "SKIP",
    tools: "debian",
    reason: "The whole selftest needs a newer iproute2 than Debian 12's",
  },
  {
    selftest: "tc_actions",
    chips: /^(88e6|ksz|qca|sja)/,
    drivers: ["linux"],
    cases: /^(gact drop and ok|mirred egress flower \w+|trap) \(skip_sw\)/,
    outcome: "FAIL",
    reason: "Linux refuses the filters: these drivers offload no flower filter, or none that matches an IP address",
  },
  {
    selftest: "tc_actions",
    chips: /./,
    drivers: ["linux"],
    cases: /^(mirred_egress_to_ingress_tcp|(in|e)gress_2nd_vlan_push) \(skip_sw\)/,
    outcome: "FAIL",
    reason: "Linux refuses the filters: none of these drivers offloads connection tracking, or a jump to chain 5",
  },
  {
    selftest: "tc_actions",
    chips: /^ksz/,
    drivers: ["linux"],
    cases: /^(in|e)gress_2nd_vlan_push \(skip_hw\)/,
    outcome: "FAIL",
    reason: "A tail tag leaves VLAN headers to the conduit's filter, and Linux does not make the conduit promiscuous",
  },
  {
    selftest: "tc_actions",
    chips: /^ksz/,
    drivers: ["linux"],
    cases: /^mirred egress matchall mirror \(skip_sw\)/,
    outcome: "FAIL",
    reason: "Linux leaves the mirror out of the port's membership, which Microchip's driver and the model say it needs",
  },
];

/**
 * Runs in which frames are sent only once udsa has caught up. `bridge` returns before udsa has heard of the change, and
 * these scripts send at once. Emulated, udsa can lose that race: on an SJA1105, it may be in the middle of the 1,024
 * commands that read the address table, and an MT7531 or a QCA8337 takes three ioctls for each register.
 */
export function waitsForUdsa(selftest: string, chip: string): boolean {
  return selftest === "bridge_mdb" || selftest.startsWith("bridge_vlan") && /^(sja|mt753|qca)/.test(chip);
}
