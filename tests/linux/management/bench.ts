/**
 * A guest with three standalone ports that are up: lan0, lan1, and wan, whose PHY is an 88E1510 on the board.
 *
 * @module
 */

import type { PortSignals } from "../../../sim/board/handle.ts";
import type { ChipDump } from "../../../sim/model.ts";
import { boardText } from "../../support/board_text.ts";
import { eventually } from "../../support/eventually.ts";
import { Probe } from "../../support/probe.ts";
import type { Session } from "../comparison/session.ts";
import type { Rig, RigOptions } from "../rig/rig.ts";
import { linuxTools } from "./linux_tools.ts";
import type { Tools } from "./tools.ts";
import { udsaTools } from "./udsa_tools.ts";

const LABELS = ["lan0", "lan1", "wan"] as const;
/** A user port. */
export type Label = typeof LABELS[number];

/** The numbers of lan0, lan1, wan and the CPU port. */
const PORTS: Readonly<Record<string, readonly number[]>> = {
  "88e6352": [0, 1, 6, 5],
  "88e6390": [1, 2, 0, 9],
  "sja1105t": [0, 1, 2, 4],
  "sja1105q": [0, 1, 2, 4],
  "sja1110a": [1, 3, 2, 4],
  "vsc7512": [0, 1, 5, 4],
  "vsc9959": [0, 1, 2, 4],
};

/** Where the tests send PTP messages. */
export const PTP_GROUPS = { ethernet: "01:80:c2:00:00:0e", udp: "01:00:5e:00:01:81" } as const;

/** The chips that have a board here. */
export const CHIPS: readonly string[] = Object.keys(PORTS);

/** The rig for a chip. */
export function rigOf(chip: string): Omit<RigOptions, "linuxDriver"> {
  const ports = Object.fromEntries([...LABELS, "cpu:c0"].map((use, at) => [PORTS[chip][at], use]));
  // Linux's self-test never writes its frames' source address, and an Ocelot drops what happens to be a multicast one.
  return { board: { toml: boardText([[chip, ports]]) }, phys: ["wan:88e1510"], clearMemory: true };
}

/** The Ethernet address of a port, or of the other end of its cable. */
export function addressOf(label: Label, end: "near" | "far" = "near"): string {
  return `02:00:00:00:0${LABELS.indexOf(label)}:0${end === "near" ? 1 : 2}`;
}

function ipOf(label: Label, end: "near" | "far"): string {
  return `10.0.${LABELS.indexOf(label)}.${end === "near" ? 1 : 2}`;
}

/** Neighbours are fixed, so that no ARP frame is counted or wakes a link. */
function addressingScript(label: Label, end: "near" | "far"): string {
  const [name, other] = end === "near" ? [label, "far"] as const : [`far-${label}`, "near"] as const;
  return `ip link set ${name} address ${addressOf(label, end)} up
    ip address add ${ipOf(label, end)}/24 dev ${name}
    ip neighbour add ${ipOf(label, other)} lladdr ${addressOf(label, other)} dev ${name}`;
}

/** One driver's guest. */
export class Bench {
  readonly rig: Rig;
  readonly driver: "linux" | "udsa";
  /** The far ends of the cables. */
  readonly far: Readonly<Record<Label, Probe>>;

  private constructor(readonly session: Session, readonly tools: Tools) {
    const { far } = this.rig = session.rig;
    const probe = (label: Label): Probe => far.use(new Probe(far, `far-${label}`));
    this.driver = session.udsa ? "udsa" : "linux";
    this.far = { lan0: probe("lan0"), lan1: probe("lan1"), wan: probe("wan") };
  }

  /** Brings the ports up. */
  static async setUp(session: Session): Promise<Bench> {
    const { rig, udsa } = session;
    await rig.far.sh(LABELS.map((label) => addressingScript(label, "far")).join("\n"));
    await rig.guest.sh(LABELS.map((label) => addressingScript(label, "near")).join("\n"));
    // As a PTP program would. Linux's conduit takes no other multicast.
    await rig.guest.sh(Object.values(PTP_GROUPS).map((group) => `ip maddress add ${group} dev lan0`).join("\n"));
    const bench = new Bench(session, udsa ? udsaTools(udsa) : await linuxTools(rig));
    await bench.awaitLinks();
    return bench;
  }

  /** The model's state. */
  get chip(): ChipDump {
    return this.rig.sim.dump().chips[0];
  }

  /** The sim's clock. */
  get timeMs(): number {
    return this.rig.sim.dump().timeMs;
  }

  /** What a probe on a port would show. */
  signals(label: Label): PortSignals {
    return this.rig.sim.dump().signals[label];
  }

  /** Runs this driver's script in the guest. */
  run(scripts: Readonly<Record<Bench["driver"], string>>): Promise<string> {
    return this.rig.guest.sh(scripts[this.driver]);
  }

  /** Sends one echo request into a port, and waits for the reply. */
  async ping(label: Label, bytes = 56): Promise<void> {
    await this.rig.far.sh(`ping -c 1 -W 3 -s ${bytes} ${ipOf(label, "near")}`);
  }

  /** Waits until frames cross every port. */
  async awaitLinks(): Promise<void> {
    for (const label of LABELS) await eventually(() => this.ping(label));
  }

  /** Does something while lan0 and lan1 are bridged. */
  async bridged<T>(action: () => Promise<T>): Promise<T> {
    await this.rig.guest.sh(`ip link add br0 type bridge mcast_snooping 0
      for port in lan0 lan1; do ip link set $port master br0; done
      ip link set br0 up`);
    try {
      await this.rig.awaitCarrier(["br0"]);
      await this.session.settledState();
      return await action();
    } finally {
      await this.rig.guest.sh("ip link delete br0");
    }
  }
}
