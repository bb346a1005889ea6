/**
 * The configurations that both drivers are put through, each on top of the one before.
 *
 * @module
 */

import type { MemoryHost } from "./memory_host.ts";

/** The scripts' variables. */
export type Labels = Readonly<Record<"A" | "B" | "C" | "D", string>>;

/** The four ports that the steps work on. */
export function fourOf(labels: readonly string[]): Labels {
  const middle = Math.floor((labels.length - 1) / 2);
  return { A: labels[0], B: labels[middle], C: labels[middle + 1], D: labels.at(-1)! };
}

const GROUP = "01:00:5e:01:01:01";

/** One configuration. */
export interface Step {
  readonly name: string;
  /** Whose cable is out during this step. */
  readonly unplugged?: keyof Labels;
  /** Runs in the guest, where $A to $D are four of $ALL user ports. In a cascade, A, B and D are on three chips. */
  readonly script: string;
  /** The same for udsa in this process. */
  inMemory(host: MemoryHost, labels: Labels): void;
  /** Chips on which Linux refuses the script. There the step changes nothing. */
  readonly refusedBy?: RegExp;
  /** What chips get in its place on which Linux refuses only a part. */
  readonly instead?: Pick<Step, "script" | "inMemory"> & { readonly chips: RegExp };
  /** Which of the four then have a link. */
  readonly linked: string;
}

/** The steps for a chip, in order. */
export function stepsFor(chip: string): Step[] {
  return STEPS.map((step) => step.instead?.chips.test(chip) ? { ...step, ...step.instead } : step);
}

const STEPS: readonly Step[] = [
  {
    name: "ports down",
    script: "ip link set c0 up",
    inMemory() {},
    linked: "",
  },
  {
    name: "ports up",
    script: "for port in $ALL; do ip link set $port up; done",
    inMemory: (host) => host.labels.forEach((link) => host.run({ op: "up", link, on: true })),
    linked: "ABCD",
  },
  {
    name: "unplugged and down",
    unplugged: "B",
    script: "ip link set $C down",
    inMemory(host, { B, C }) {
      host.set(B, { carrier: false });
      host.run({ op: "up", link: C, on: false });
    },
    linked: "AD",
  },
  {
    name: "large frames",
    // Linux's qca8k has no lock on its regmap's buffer: a link that comes up meanwhile gets the frame size as its status.
    script: `ip link set $C up
      for port in $B $C; do until grep -qx up /sys/class/net/$port/operstate; do sleep 0.2; done; done
      ip link set $A mtu 1600`,
    inMemory(host, { A, B, C }) {
      host.set(B, { carrier: true });
      host.run({ op: "up", link: C, on: true }, { op: "mtu", link: A, mtu: 1600 });
    },
    linked: "ABCD",
  },
  {
    name: "own address and promiscuous",
    script: `ip link set $A mtu 1500; ip link set $B address 02:00:00:00:00:0b; ip link set $C promisc on`,
    inMemory(host, { A, B, C }) {
      host.set(A, { mtu: 1500 });
      host.set(B, { address: "02:00:00:00:00:0b" });
      host.set(C, { promiscuity: 1 });
    },
    linked: "ABCD",
  },
  {
    name: "bridge",
    script: `ip link set $C promisc off
      ip link add br0 address 02:00:00:00:0b:00 up type bridge forward_delay 0
      ip link set $A master br0; ip link set $B master br0; ip link set $D master br0`,
    inMemory(host, { A, B, C, D }) {
      host.set(C, { promiscuity: 0 });
      host.addBridge("br0", "02:00:00:00:0b:00");
      host.join("br0", A, B, D);
    },
    linked: "ABCD",
  },
  {
    name: "bridge with addresses",
    script: `bridge fdb add 02:00:00:00:01:01 dev $A master static
      bridge mdb add dev br0 port $B grp 239.1.1.1 permanent
      bridge mdb add dev br0 port $D grp 239.1.1.1 permanent`,
    inMemory(host, { A, B, D }) {
      host.run({ op: "fdb", link: A, mac: "02:00:00:00:01:01", vid: 0 });
      for (const link of [B, D]) host.run({ op: "mdb", link, mac: GROUP, vid: 0 });
    },
    linked: "ABCD",
  },
  {
    name: "bridge with port flags",
    script: `ip link set br0 type bridge ageing_time 6000
      bridge link set dev $A learning off flood off mcast_flood off
      bridge link set dev $B bcast_flood off
      bridge link set dev $D state 2`,
    refusedBy: /^ksz/,
    instead: {
      chips: /^qca83/,
      script: `ip link set br0 type bridge ageing_time 6300
        bridge link set dev $A learning off isolated on
        bridge link set dev $B isolated on
        bridge link set dev $D state 2`,
      inMemory: (host, { A, B, D }) =>
        host.run(
          { op: "bridge", link: "br0", settings: { ageingMs: 63_000 } },
          { op: "member", link: A, settings: { learning: false, isolated: true } },
          { op: "member", link: B, settings: { isolated: true } },
          { op: "member", link: D, settings: { stp: "learning" } },
        ),
    },
    inMemory: (host, { A, B, D }) =>
      host.run(
        { op: "bridge", link: "br0", settings: { ageingMs: 60_000 } },
        { op: "member", link: A, settings: { learning: false, floodUnicast: false, floodMulticast: false } },
        { op: "member", link: B, settings: { floodBroadcast: false } },
        { op: "member", link: D, settings: { stp: "learning" } },
      ),
    linked: "ABCD",
  },
  {
    name: "bridge with unequal floods",
    script: "bridge link set dev $A flood on; bridge link set dev $B flood off",
    refusedBy: /^(sja1105[et]|ksz|qca83)/,
    inMemory: (host, { A, B }) =>
      host.run(
        { op: "member", link: A, settings: { floodUnicast: true } },
        { op: "member", link: B, settings: { floodUnicast: false } },
      ),
    linked: "ABCD",
  },
  {
    name: "two bridges",
    script: `ip link del br0
      ip link add br0 address 02:00:00:00:0b:00 up type bridge
      ip link add br1 address 02:00:00:00:0b:01 up type bridge vlan_default_pvid 0
      ip link set $A master br0; ip link set $D master br0; ip link set $B master br1; ip link set $C master br1`,
    inMemory(host, { A, B, C, D }) {
      host.delete("br0");
      host.addBridge("br0", "02:00:00:00:0b:00");
      host.addBridge("br1", "02:00:00:00:0b:01", {}, false);
      host.join("br0", A, D);
      host.join("br1", B, C);
    },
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
    inMemory(host, { A, B, D }) {
      host.delete("br1");
      host.delete("br0");
      host.addBridge("br0", "02:00:00:00:0b:00", { vlanFiltering: true });
      // A and D share an address, whose entry the stand-in gives to the last that joins.
      host.join("br0", D, B, A);
      host.run(
        { op: "vlan", link: A, vid: 10, pvid: true, untagged: true },
        { op: "vlan", link: D, vid: 10 },
        { op: "vlan", link: B, vid: 20 },
        { op: "vlan", link: D, vid: 20 },
        { op: "vlan", link: D, vid: 1, remove: true },
        { op: "vlan", link: "br0", vid: 10 },
        { op: "fdb", link: D, mac: "02:00:00:00:01:02", vid: 10 },
      );
    },
    linked: "ABCD",
  },
  {
    name: "LAG",
    script: `ip link del br0
      ip link add bond0 address 02:00:00:00:0b:02 type bond mode balance-xor miimon 100
      for port in $B $D; do ip link set $port down; ip link set $port master bond0; done
      ip link set bond0 up`,
    inMemory(host, { B, D }) {
      host.delete("br0");
      host.set("bond0", { address: "02:00:00:00:0b:02" });
      host.join("bond0", B, D);
    },
    linked: "ABCD",
  },
  {
    name: "bridged LAG",
    script: `ip link add br0 address 02:00:00:00:0b:00 up type bridge
      ip link set $A master br0; ip link set bond0 master br0
      bridge fdb add 02:00:00:00:01:03 dev bond0 master static`,
    inMemory(host, { A }) {
      host.addBridge("br0", "02:00:00:00:0b:00");
      host.join("br0", A, "bond0");
      host.run({ op: "fdb", link: "bond0", mac: "02:00:00:00:01:03", vid: 0 });
    },
    linked: "ABCD",
  },
  {
    name: "standalone again",
    script: "ip link del br0; ip link del bond0; ip link set $B up; ip link set $D up",
    inMemory(host) {
      host.delete("br0");
      host.delete("bond0");
    },
    linked: "ABCD",
  },
];
