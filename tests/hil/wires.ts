/**
 * The far ends of the cables: frames go in, and what comes out is kept.
 *
 * That nothing more will come out is proved by *markers*. A marker is an ARP probe to the LLDP group address. A switch
 * traps that whatever its VLANs and spanning tree say, a Linux bridge leaves it to the port, and the host answers on
 * that very port. The first round of markers follows the frames under test to the host; the second follows whatever the
 * host sent on.
 *
 * @module
 */
import { eventually } from "../support/eventually.ts";
import { decodeFrame, encodeFrame, type Frame } from "../support/frames.ts";
import type { Namespace } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { arpProbe, isArpReply } from "./packets.ts";

/** How long anything may take that should happen. */
export const PATIENCE_MS = 20_000;

const LLDP_GROUP = "01:80:c2:00:00:0e";
const LOSS_MS = 2000;
const KNOCK_INTERVAL_MS = 40;
/** Knocks are repeated, so they ask for another address: a late answer must not pass for a marker's. */
const ADDRESSES = { marker: "198.51.100.254", knock: "198.51.100.253" } as const;

/** The commands that make an interface of the host answer markers. */
export function answerMarkers(name: string): string {
  return Object.values(ADDRESSES).map((address) => `ip address replace ${address}/32 dev ${name}`).join("\n");
}

/** A frame that came out of a cable. */
export interface Arrival extends Frame {
  /** The host's name for the interface that the cable is plugged into. */
  readonly port: string;
  readonly length: number;
}

/** All cables of a setup, by the host's name for the interface that each is plugged into. */
export class Wires implements Disposable {
  /** Ports that pass nothing at present, not even markers. */
  readonly dead: Set<string> = new Set();
  /** Ports in a bond, which may answer for one another. */
  readonly bonded: Set<string> = new Set();
  /** A test that has the bridge forward LLDP picks another link-local group. */
  markerGroup: string = LLDP_GROUP;
  readonly #probes = new Map<string, Probe>();
  readonly #arrivals: Arrival[] = [];

  /** `lossy`: ports may still be changing state after a command, so a lost marker is no failure. */
  constructor(far: Namespace, cables: ReadonlyMap<string, string>, private readonly lossy: boolean) {
    for (const [port, cable] of cables) this.#probes.set(port, new Probe(far, cable));
  }

  /** Sends a frame into a port. */
  send(port: string, frame: Frame): void {
    this.#probes.get(port)!.send(encodeFrame(frame));
  }

  /** The same where the link may be down. */
  offer(port: string, frame: Frame): void {
    this.#probes.get(port)!.offer(encodeFrame(frame));
  }

  /** Everything that has come out so far, or since a length that this returned. */
  arrivals(since = 0): readonly Arrival[] {
    for (const [port, probe] of this.#probes) {
      for (const bytes of probe.take()) this.#arrivals.push({ ...decodeFrame(bytes), port, length: bytes.length });
    }
    return since === 0 ? this.#arrivals : this.#arrivals.slice(since);
  }

  /** Resolves once all that was sent has come out or been dropped. */
  async flush(): Promise<void> {
    try {
      await this.#sendMarkers(this.lossy ? LOSS_MS : PATIENCE_MS);
    } catch (error) {
      if (!this.lossy) throw error;
      await this.awaitLinks();
    }
  }

  /** Waits until the host answers through every live port. */
  async awaitLinks(): Promise<void> {
    for (const port of this.#live) {
      const start = this.arrivals().length;
      let knocked = -Infinity;
      await eventually(() => {
        const answered = this.#answers(start, ADDRESSES.knock);
        if (answered.some((other) => other === port || this.bonded.has(other) && this.bonded.has(port))) return;
        if (performance.now() - knocked > KNOCK_INTERVAL_MS) {
          knocked = performance.now();
          this.#ask(port, ADDRESSES.knock);
        }
        throw new Error(`The host does not answer through ${port}`);
      }, PATIENCE_MS);
    }
    await this.#sendMarkers(PATIENCE_MS);
  }

  [Symbol.dispose](): void {
    for (const probe of this.#probes.values()) probe[Symbol.dispose]();
  }

  get #live(): string[] {
    return [...this.#probes.keys()].filter((port) => !this.dead.has(port));
  }

  async #sendMarkers(timeoutMs: number): Promise<void> {
    for (let round = 0; round < 2; round++) {
      const start = this.arrivals().length;
      const ports = this.#live;
      for (const port of ports) this.#ask(port, ADDRESSES.marker);
      await eventually(() => {
        // A bond may answer on another of its ports, so only the number counts.
        const answered = this.#answers(start, ADDRESSES.marker);
        if (answered.length >= ports.length) return;
        throw new Error(`Markers went into ${ports.join(", ")}; the host answered on ${answered.join(", ") || "none"}`);
      }, timeoutMs);
    }
  }

  #ask(port: string, address: string): void {
    const number = [...this.#probes.keys()].indexOf(port).toString(16).padStart(2, "0");
    this.offer(port, { ...arpProbe(this.markerGroup, address, this.markerGroup), from: `02:ff:ff:00:00:${number}` });
  }

  #answers(since: number, address: string): string[] {
    return this.arrivals(since).filter((frame) => isArpReply(frame, address)).map(({ port }) => port);
  }
}
