/**
 * A router's work, set up alike whoever provides its ports `lan0` (the LAN) and `lan1` (the WAN).
 *
 * @module
 */
import { eventually } from "../../support/eventually.ts";
import { be16, checksum, concat, encodeFrame, EtherType } from "../../support/frames.ts";
import type { Probe } from "../../support/probe.ts";
import { Address, type Shell } from "../traffic.ts";

/** One end of a cable. */
export interface Station {
  readonly mac: string;
  readonly ip: string;
}

export const LAN_HOST: Station = { mac: "02:00:00:00:01:02", ip: "198.51.100.2" };
export const LAN_PORT: Station = { mac: "02:00:00:00:01:01", ip: "198.51.100.1" };
export const WAN_PORT: Station = { mac: "02:00:00:00:02:01", ip: Address.NEAR };
export const WAN_HOST: Station = { mac: "02:00:00:00:02:02", ip: Address.FAR };

const UDP = 17;
const UDP_PORT = 9;
/** What makes a frame of 60 bytes. */
const PAYLOAD = new TextEncoder().encode("a 60-byte packet..");

/** A script that gives an interface a station's addresses, and its neighbour's. */
export function addressing(name: string, own: Station, neighbour: Station): string {
  return `ip link set ${name} address ${own.mac} up; ip address replace ${own.ip}/24 dev ${name}
    ip neighbour replace ${neighbour.ip} lladdr ${neighbour.mac} dev ${name}`;
}

/** A script that routes from lan0 to lan1 with NAT. */
export function routing({ flowtable }: { readonly flowtable: boolean }): string {
  const offload = `flowtable fast { hook ingress priority 0; devices = { lan0, lan1 }; }
    chain forward { type filter hook forward priority 0; ip protocol udp flow add @fast; }`;
  return `${addressing("lan0", LAN_PORT, LAN_HOST)}; ${addressing("lan1", WAN_PORT, WAN_HOST)}
    echo 1 > /proc/sys/net/ipv4/ip_forward
    nft 'flush ruleset; table inet router {
      ${flowtable ? offload : ""}
      chain out { type nat hook postrouting priority 100; oifname "lan1" masquerade; }
    }'`;
}

/** A 60-byte UDP packet for `to`, sent by way of the neighbour `via`. */
export function smallPacket(from: Station, to: Station, via: Station = to): Uint8Array {
  const udp = concat(be16(UDP_PORT), be16(UDP_PORT), be16(8 + PAYLOAD.length), be16(0), PAYLOAD);
  const addresses = [from, to].flatMap(({ ip }) => ip.split(".").map(Number));
  const header = concat([0x45, 0], be16(20 + udp.length), [0, 0, 0x40, 0, 64, UDP, 0, 0], addresses);
  header.set(be16(checksum(header)), 10);
  return encodeFrame({ from: from.mac, to: via.mac, type: EtherType.ipv4, payload: concat(header, udp) });
}

/** Sends a small packet until one arrives, and returns it as it arrived. */
export function carry(packet: Uint8Array, from: Probe, to: Probe, deadlineMs?: number): Promise<Uint8Array> {
  to.take();
  return eventually(() => {
    from.offer(packet);
    const arrived = to.take().find((frame) => frame.toHex().includes(PAYLOAD.toHex()));
    if (!arrived) throw new Error(`No packet from ${from.name} has reached ${to.name}`);
    return arrived;
  }, deadlineMs);
}

/** Has an interface discard all that is sent on it, after the last step that is the router's, and count it. */
export class Sink implements AsyncDisposable {
  private constructor(private readonly sh: Shell, private readonly name: string) {}

  static async on(sh: Shell, name: string): Promise<Sink> {
    await sh(`tc qdisc replace dev ${name} root blackhole`);
    return new Sink(sh, name);
  }

  /** How many frames it has had. */
  async count(): Promise<number> {
    return JSON.parse(await this.sh(`tc -s -j qdisc show dev ${this.name} root`))[0].drops;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.sh(`tc qdisc del dev ${this.name} root`);
  }
}
