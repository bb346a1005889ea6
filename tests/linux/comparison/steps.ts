/**
 * The configurations that both drivers are put through, each on top of the one before.
 *
 * @module
 */

/** One configuration. */
export interface Step {
  readonly name: string;
  /** Runs beside the far ends of the cables. */
  readonly far?: string;
  /** Runs in the guest, where $A to $D are four of $ALL user ports. In a cascade, A, B and D are on three chips. */
  readonly script: string;
  /** Chips on which Linux refuses the script. There the step changes nothing. */
  readonly refusedBy?: RegExp;
  /** Which of the four then have a link. */
  readonly linked: string;
}

/** In order. */
export const STEPS: readonly Step[] = [
  { name: "ports down", script: "ip link set c0 up", linked: "" },
  { name: "ports up", script: "for port in $ALL; do ip link set $port up; done", linked: "ABCD" },
  { name: "unplugged and down", far: "ip link set far-$B down", script: "ip link set $C down", linked: "AD" },
  {
    name: "large frames",
    far: "ip link set far-$B up",
    script: "ip link set $C up; ip link set $A mtu 1600",
    linked: "ABCD",
  },
  {
    name: "own address and promiscuous",
    script: `ip link set $A mtu 1500; ip link set $B address 02:00:00:00:00:0b; ip link set $C promisc on`,
    linked: "ABCD",
  },
  {
    name: "bridge",
    script: `ip link set $C promisc off
      ip link add br0 address 02:00:00:00:0b:00 up type bridge forward_delay 0
      ip link set $A master br0; ip link set $B master br0; ip link set $D master br0`,
    linked: "ABCD",
  },
  {
    name: "bridge with addresses",
    script: `bridge fdb add 02:00:00:00:01:01 dev $A master static
      bridge mdb add dev br0 port $B grp 239.1.1.1 permanent
      bridge mdb add dev br0 port $D grp 239.1.1.1 permanent`,
    linked: "ABCD",
  },
  {
    name: "bridge with port flags",
    script: `ip link set br0 type bridge ageing_time 6000
      bridge link set dev $A learning off flood off mcast_flood off
      bridge link set dev $B bcast_flood off
      bridge link set dev $D state 2`,
    linked: "ABCD",
  },
  {
    name: "bridge with unequal floods",
    script: "bridge link set dev $A flood on; bridge link set dev $B flood off",
    refusedBy: /^sja1105[et]/,
    linked: "ABCD",
  },
  {
    name: "two bridges",
    script: `ip link del br0
      ip link add br0 address 02:00:00:00:0b:00 up type bridge
      ip link add br1 address 02:00:00:00:0b:01 up type bridge vlan_default_pvid 0
      ip link set $A master br0; ip link set $D master br0; ip link set $B master br1; ip link set $C master br1`,
    linked: "ABCD",
  },
  {
    name: "VLAN-aware bridge",
    script: `ip link del br1; ip link del br0
      ip link add br0 address 02:00:00:00:0b:00 up type bridge vlan_filtering 1
      ip link set $A master br0; ip link set $B master br0; ip link set $D master br0
      bridge vlan add dev $A vid 10 pvid untagged
      bridge vlan add dev $D vid 10
      bridge vlan add dev $B vid 20; bridge vlan add dev $D vid 20
      bridge vlan del dev $D vid 1
      bridge vlan add dev br0 vid 10 self
      bridge fdb add 02:00:00:00:01:02 dev $D vlan 10 master static`,
    linked: "ABCD",
  },
  {
    name: "LAG",
    script: `ip link del br0
      ip link add bond0 address 02:00:00:00:0b:02 type bond mode balance-xor miimon 100
      for port in $B $D; do ip link set $port down; ip link set $port master bond0; done
      ip link set bond0 up`,
    linked: "ABCD",
  },
  {
    name: "bridged LAG",
    script: `ip link add br0 address 02:00:00:00:0b:00 up type bridge
      ip link set $A master br0; ip link set bond0 master br0
      bridge fdb add 02:00:00:00:01:03 dev bond0 master static`,
    linked: "ABCD",
  },
  {
    name: "standalone again",
    script: "ip link del br0; ip link del bond0; ip link set $B up; ip link set $D up",
    linked: "ABCD",
  },
];
