/**
 * A network's configuration as iproute2 sees it, to compare across a change of the ports beneath it.
 *
 * @module
 */

/** What differs between two makes of port, or with time. */
const PASSING = new Set([
  ..."ifindex link link_index link_netnsid qdisc txqlen operstate min_mtu max_mtu promiscuity allmulti".split(" "),
  ..."phys_port_name phys_switch_id parentbus parentdev permaddr valid_life_time preferred_life_time expires".split(
    " ",
  ),
  ..."id no bridge_id root_id designated_port designated_cost topology_change_ack config_pending".split(" "),
  ..."link_failure_count mii_status state mcast_n_groups offload rt_offload".split(" "),
]);
const PASSING_FLAGS = ["LOWER_UP", "NO-CARRIER", "M-DOWN", "DORMANT", "linkdown", "offload"];

function steady(key: string, value: unknown): unknown {
  if (key === "info_data") return JSON.stringify(value);
  if (PASSING.has(key) || /^(gso|gro|tso|num)_|_timer$/.test(key)) return undefined;
  if (key === "flags" && Array.isArray(value)) return value.filter((flag) => !PASSING_FLAGS.includes(flag));
  return value;
}

/** Of these interfaces, and of all routes, VLANs and static entries. Costs count only for those in `pinned`. */
export async function configurationOf(
  sh: (script: string) => Promise<string>,
  names: readonly string[],
  pinned: readonly string[] = [],
): Promise<unknown> {
  const output = await sh(`ip -d -j address; ip -j -4 route show table all; ip -j -6 route show table all
    ip -j neighbour show nud permanent; bridge -j vlan 2>/dev/null || echo []; echo ---
    bridge mdb | grep permanent | sed 's/ offload//' | sort
    for name in ${names.join(" ")}; do
      grep -r . /proc/sys/net/ipv4/conf/$name /proc/sys/net/ipv6/conf/$name/accept_ra 2>/dev/null | sort
    done
    bridge fdb | grep 'master.*static' | sed 's/ offload//' | sort`);
  const [json, text] = output.split("---\n");
  const sorted = (list: unknown[]) => list.map((item) => JSON.stringify(item, steady)).sort().map((s) => JSON.parse(s));
  const [links, routes4, routes6, neighbours, vlans] = json.trim().split("\n").map((line) => JSON.parse(line));
  const ours = names.map((name) => {
    const link = links.find((link: { ifname: string }) => link.ifname === name);
    if (!link) return `${name} is missing`;
    const { linkinfo: { info_kind, info_data, info_slave_data } = {} as Record<string, never>, altnames = [] } = link;
    const upper = ["vlan", "macvlan"].includes(info_kind);
    return {
      ...link,
      altnames: altnames.filter((name: string) => !name.startsWith("_udsa")),
      addr_info: sorted(link.addr_info.filter(({ local }: { local: string }) => !local.startsWith("fe80:"))),
      linkinfo: {
        upper: upper ? { info_kind, info_data, lower: link.link } : undefined,
        member: { ...info_slave_data, ...!pinned.includes(name) && { cost: undefined } },
      },
    };
  });
  const made = (routes: { protocol?: string; dev: string; dst: string }[]) =>
    sorted(
      routes.filter(({ protocol, dev, dst }) =>
        protocol !== "kernel" || (names.includes(dev) && !/^(fe80|ff00):/.test(dst))
      ),
    );
  return {
    links: JSON.parse(JSON.stringify(ours, steady)),
    routes: [made(routes4), made(routes6)],
    neighbours: sorted(neighbours),
    vlans: sorted(vlans.filter(({ ifname }: { ifname: string }) => names.includes(ifname))),
    text: text.split("\n"),
  };
}
