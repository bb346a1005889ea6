/**
 * Link aggregates. A map says which ports lead to each; eight masks, one per hash bucket, pick the member that sends.
 *
 * @module
 */
import { type LagEntry, maskPorts, portMask, type Ports } from "../../core/types/chip_state.ts";
import { type Chip, hasPort } from "./chip.ts";
import { range } from "./families.ts";
import { GLOBAL2 } from "./registers.ts";

/** How many aggregates a chip has. */
export const TRUNKS = 16;
/** How many hash buckets there are, and so how many members can send. */
export const BUCKETS = 8;

/** The member that sends a bucket. Each has a run of buckets, and the first ones get the remainder. */
function senderOf(bucket: number, members: number): number {
  const share = Math.floor(BUCKETS / members);
  const inLongerRuns = BUCKETS % members * (share + 1);
  if (bucket < inLongerRuns) return Math.floor(bucket / (share + 1));
  return BUCKETS % members + Math.floor((bucket - inLongerRuns) / share);
}

/** A chip's aggregates, counted from 1. `reset` or `adopt` comes first. */
export class Trunks {
  readonly #chip: Chip;
  readonly #allPorts: number;
  #maps: number[] = [];
  #masks: { ports: number; hash: boolean }[] = [];

  constructor(chip: Chip) {
    this.#chip = chip;
    this.#allPorts = 2 ** chip.model.portCount - 1;
  }

  /** Removes every aggregate. */
  reset(): void {
    this.#maps = [];
    this.#masks = [];
    for (const trunk of range(0, TRUNKS - 1)) this.#writeMap(trunk, 0);
    this.#writeMasks(() => this.#allPorts);
  }

  /** Reads the aggregates back. The chip does not know another chip's members, so `active` has only its own. */
  adopt(): Map<number, LagEntry> {
    const { global2, userPorts, context } = this.#chip;
    this.#maps = range(0, TRUNKS - 1).map((trunk) => {
      global2.write(GLOBAL2.trunkMap, { trunk });
      return global2.read(GLOBAL2.trunkMap).ports & this.#allPorts;
    });
    this.#masks = range(0, BUCKETS - 1).map((bucket) => {
      global2.write(GLOBAL2.trunkMask, { bucket });
      const { ports, hash } = global2.read(GLOBAL2.trunkMask);
      return { ports: ports & this.#allPorts, hash: hash === 1 };
    });
    this.#writeMasks((bucket) => this.#masks[bucket].ports);

    const lags = new Map<number, LagEntry>();
    for (const [trunk, map] of this.#maps.entries()) {
      const sending = userPorts.filter((port) => this.#masks.some(({ ports }) => hasPort(ports & map, port)));
      const active = sending.map((port) => ({ switch: context.switch.index, port }));
      if (map !== 0) lags.set(trunk + 1, { ports: maskPorts(map), active });
    }
    return lags;
  }

  /** The ports that are in an aggregate or lead to it. */
  portsOf(lag: number): Ports {
    return maskPorts(this.#maps[lag - 1] ?? 0);
  }

  /** Sets or removes an aggregate. */
  set(lag: number, entry: LagEntry | undefined): void {
    const ports = portMask(entry?.ports ?? []);
    const members = ports & portMask(this.#chip.userPorts);
    const active = entry?.active.slice(0, BUCKETS) ?? [];
    this.#writeMap(lag - 1, ports);
    this.#writeMasks((bucket) => {
      const sender = active.length > 0 ? active[senderOf(bucket, active.length)] : undefined;
      const own = sender?.switch === this.#chip.context.switch.index ? 1 << sender.port : 0;
      return this.#masks[bucket].ports & ~members | own;
    });
  }

  #writeMap(trunk: number, ports: number): void {
    if (this.#maps[trunk] === ports) return;
    this.#chip.global2.write(GLOBAL2.trunkMap, { update: true, trunk, ports });
    this.#maps[trunk] = ports;
  }

  /** A port outside every aggregate sends in every bucket, whatever `senders` says. */
  #writeMasks(senders: (bucket: number) => number): void {
    const mapped = this.#maps.reduce((all, map) => all | map, 0);
    const outside = this.#allPorts & ~(mapped & portMask(this.#chip.userPorts));
    for (const bucket of range(0, BUCKETS - 1)) {
      const mask = { ports: senders(bucket) | outside, hash: mapped !== 0 };
      if (mask.ports === this.#masks[bucket]?.ports && mask.hash === this.#masks[bucket].hash) continue;
      this.#chip.global2.write(GLOBAL2.trunkMask, { update: true, bucket, ...mask });
      this.#masks[bucket] = mask;
    }
  }
}
