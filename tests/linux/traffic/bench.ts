/**
 * Where the tc and QoS features are tried: lan0 to lan2 in a bridge that does not learn, a station behind lan1, and
 * lan3 alone.
 *
 * @module
 */

import assert from "node:assert/strict";
import type { Stats } from "../../../daemon/reports/reports.ts";
import { eventually } from "../../support/eventually.ts";
import { BROADCAST } from "../../support/frames.ts";
import { Probe } from "../../support/probe.ts";
import type { Feature } from "../comparison/features.ts";
import type { Session } from "../comparison/session.ts";
import { crosses } from "../exercise.ts";
import { GUEST_DEADLINE_MS } from "../rig/guest.ts";
import { frameOf, HOST, isFrom, SENDER, STATION, VLAN } from "./frames.ts";

/** How long a frame or a link may take. */
export const PATIENCE_MS = GUEST_DEADLINE_MS / 3;

/** For features that need a frame's VLAN or PCP. They come last, as Linux's Ocelot driver refuses to undo this. */
export const FILTER_VLANS = "ip link set br0 type bridge vlan_filtering 1";

const FENCE = "02:aa:00:00:00:02";
const CAPTURE = "/run/rig/lan0.capture";

const SET_UP = `ip link set c0 up
  ip link add br0 address ${HOST} up type bridge mcast_snooping 0
  for port in lan0 lan1 lan2; do
    ip link set $port master br0
    bridge link set dev $port learning off
    bridge vlan add dev $port vid ${VLAN}
  done
  bridge vlan add dev br0 vid ${VLAN} self
  bridge fdb add ${STATION} dev lan1 master static
  for port in lan0 lan1 lan2 lan3; do ip link set $port up; done
  tcpdump -Z root -i lan0 -Q in -p -l -n -q -e --immediate-mode ether src ${SENDER} >> ${CAPTURE} 2> ${CAPTURE}.log &
  until grep -q listening ${CAPTURE}.log; do sleep 0.2; done`;

/** How many frames left each port, and reached the host on lan0. Places that got none are left out. */
export type Arrivals = Readonly<Record<string, number>>;

/** What a probe has seen from `SENDER` since it was last asked. */
export function takeSent(probe: Probe): Uint8Array[] {
  return probe.take().filter((frame) => isFrom(frame, SENDER));
}

/** A feature that udsa must put in the chip, unless it says otherwise. */
export interface TrafficFeature extends Feature<Bench> {
  readonly inSoftware?: boolean;
}

/** The guest, and probes on all its cables. */
export class Bench {
  /** The far ends of lan0 to lan3. */
  readonly ports: readonly Probe[];
  /** Tagged frames on their way to the host, and from it. */
  readonly conduit: { readonly toHost: Probe; readonly fromHost: Probe };

  private constructor(readonly session: Session) {
    const { far, labels } = session.rig;
    const probe = (name: string): Probe => far.use(new Probe(far, name));
    this.ports = labels.map((label) => probe(`far-${label}`));
    this.conduit = { toHost: probe("c0"), fromHost: probe("guest0") };
  }

  static async setUp(session: Session): Promise<Bench> {
    await session.rig.guest.sh(SET_UP);
    const bench = new Bench(session);
    await bench.settle();
    return bench;
  }

  /** Waits for the links, which a reset of the chip takes down. */
  async settle(): Promise<void> {
    const { rig, udsa } = this.session;
    await udsa?.status();
    await rig.awaitCarrier(rig.labels);
    await crosses(this.ports[1], this.ports[2], { to: BROADCAST, from: FENCE });
  }

  /** Why udsa has left something to software, for each such thing. */
  async fallbacks(): Promise<string[]> {
    const ports = (await this.session.udsa?.status())?.trees[0].switches[0].ports ?? [];
    return ports.flatMap(({ features }) => features).filter(({ where }) => where === "software").map(({ reason }) =>
      reason ?? ""
    );
  }

  /** Has the host send a frame on a port, with a socket's priority. */
  async sendFromHost(label: string, frame: Uint8Array, priority: number = 0): Promise<void> {
    const escaped = Array.from(frame, (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
    await this.session.rig.guest.sh(`printf '${escaped}' | socat -u - INTERFACE:${label},so-priority=${priority}`);
  }

  /** Where the frames went that `send` sent, once a later frame from the host has come out. */
  async arrivals(send: () => unknown): Promise<Arrivals> {
    const { rig, udsa } = this.session;
    for (const probe of [...this.ports, ...Object.values(this.conduit)]) probe.take();
    await rig.guest.sh(`: > ${CAPTURE}`);
    await send();
    await udsa?.status();
    await eventually(async () => {
      await this.sendFromHost("lan3", frameOf({ to: BROADCAST, from: FENCE }));
      return this.ports[3].frames().some((frame) => isFrom(frame, FENCE));
    }, PATIENCE_MS);
    const host = Number(await rig.guest.sh(`sleep 0.2; wc -l < ${CAPTURE}`));
    const counts = [...this.ports.map((probe, port) => [rig.labels[port], takeSent(probe).length]), ["host", host]];
    return Object.fromEntries(counts.filter(([, count]) => count !== 0));
  }

  /** Sends a frame into lan0, or another port, and requires that it arrives in just these places. */
  async expect(frame: Uint8Array, wanted: Arrivals, into: number = 0): Promise<void> {
    const { host, ...ports } = await this.arrivals(() => this.ports[into].send(frame));
    // An SJA1105 does not tell the host which of a bridge's ports a frame came by, so it may show up on lan0.
    const seen = into === 0 && host ? { ...ports, host } : ports;
    assert.deepEqual(seen, wanted, `${JSON.stringify(seen)} instead of ${JSON.stringify(wanted)}`);
  }

  /** The chip's count for each of lan0's ingress filters, in their order. */
  async hits(): Promise<number[]> {
    const { rig, udsa } = this.session;
    if (udsa === undefined) {
      const listing = await rig.guest.sh("tc -s filter show dev lan0 ingress");
      return Array.from(listing.matchAll(/^\s*Sent \d+ bytes (\d+) pkt/gm), ([, packets]) => Number(packets));
    }
    const { trees: [{ ports }] } = await udsa.ask<Stats>({ command: "stats" });
    return Object.values(ports.find(({ name }) => name === "lan0")?.filters ?? {});
  }
}
