/**
 * The ingress rate limiters: a few leaky buckets for each port. Linux only switches them off; the layouts and the
 * formulas are those of Marvell's own driver, UMSD.
 *
 * A frame adds `increment` tokens for each unit that is counted, and `clock` × `rateFactor` / 8 drain in a second.
 *
 * @module
 */

import type { Json } from "../model.ts";
import { FCS_LENGTH } from "../parts/numbers.ts";
import { Unit } from "../parts/unit.ts";
import type { ChipData } from "./chips.ts";
import { type Packet, TAG_LENGTH } from "./packet.ts";
import { type Block, extract } from "./registers.ts";

/** The bits of a bucket's type mask that the model can tell. */
export const Traffic = {
  unknownUnicast: 1 << 0,
  unknownMulticast: 1 << 1,
  broadcast: 1 << 2,
  multicast: 1 << 3,
  unicast: 1 << 4,
  management: 1 << 5,
  arp: 1 << 7,
} as const;

const KNOWN_TRAFFIC = Object.values(Traffic).reduce((all: number, bit) => all | bit, 0);
const Operation = { initialiseAll: 1, empty: 2, write: 3 } as const;
const Count = { frames: 0, layer1: 1, layer2: 2, layer3: 3 } as const;
const PREAMBLE_AND_GAP = 20;
const HEADER_LENGTH = 14;
/** On chips with one bucket a resource, this word of this port holds the divider of all buckets' clock. */
const Divider = { port: 0xf, word: 1, bits: [2, 0] } as const;

/** What a resource's words say. */
interface Settings {
  readonly allFrames: boolean;
  readonly types: number;
  /** A vector of priorities. */
  readonly priorities: number;
  readonly byFramePriority: boolean;
  /** A frame must have both one of the types and one of the priorities, not just either. */
  readonly needsBoth: boolean;
  readonly sparesManagement: boolean;
  readonly count: number;
  readonly increment: number;
  readonly rateFactor: number;
  /** In tokens. */
  readonly capacity: number;
  /** Whether it asks for more than to drop what exceeds one rate. */
  readonly unmodelled: boolean;
}

function singleBucket(words: readonly number[]): Settings {
  const committed = extract(words[4], [11, 0]) << 12 | extract(words[3], [15, 4]);
  const excess = extract(words[6], [7, 0]) << 16 | words[5];
  return {
    allFrames: extract(words[0], 15) === 1,
    types: extract(words[0], [14, 0]),
    priorities: extract(words[7], [11, 8]),
    byFramePriority: false,
    needsBoth: extract(words[7], 12) === 0,
    sparesManagement: extract(words[7], 2) === 1,
    count: extract(words[3], [3, 2]),
    increment: extract(words[1], [11, 0]),
    rateFactor: words[2],
    capacity: excess - committed,
    // Sampling, flow control and accepting the excess; time slots, TCAM flows and exempt addresses.
    unmodelled: [extract(words[6], [13, 11]), extract(words[7], [7, 3]), extract(words[7], [1, 0])].some(Boolean),
  };
}

function colouredBuckets(words: readonly number[]): Settings {
  return {
    allFrames: false,
    types: words[0],
    priorities: extract(words[1], [7, 0]),
    byFramePriority: extract(words[1], 8) === 1,
    needsBoth: extract(words[1], 9) === 1,
    sparesManagement: false,
    count: extract(words[2], [15, 14]),
    increment: extract(words[2], [12, 0]),
    rateFactor: words[3],
    capacity: extract(words[5], [7, 0]) << 16 | words[4],
    // Sampling and colours; TCAM flows; the yellow bucket and flow control.
    unmodelled: [extract(words[1], [14, 12]), extract(words[2], 13), words[6], words[7], extract(words[8], [11, 0])]
      .some(Boolean),
  };
}

interface Resource {
  readonly words: number[];
  level: number;
  time: number;
}

function selects(settings: Settings, packet: Packet, traffic: number): boolean {
  if (settings.sparesManagement && traffic & Traffic.management) return false;
  const byType = (settings.types & traffic) !== 0;
  const byPriority = (settings.priorities >> (settings.byFramePriority ? packet.priority : packet.queue) & 1) === 1;
  return settings.allFrames || (settings.needsBoth ? byType && byPriority : byType || byPriority);
}

function unitsOf({ bytes, tagged }: Packet, count: number): number {
  if (count === Count.frames) return 1;
  if (count === Count.layer3) return bytes.length - HEADER_LENGTH - (tagged ? TAG_LENGTH : 0);
  return bytes.length + FCS_LENGTH + (count === Count.layer1 ? PREAMBLE_AND_GAP : 0);
}

/** The limiters of all ports, and their two registers in Global 2. */
export class RateLimiters {
  /** By port, then by number. A port has none until one is written. */
  readonly #ports = new Map<number, Map<number, Resource>>();
  #divider: number | undefined;

  constructor(private readonly block: Block, private readonly chip: ChipData) {
    const unit = new Unit(block.context);
    const data = block.define(!chip.early && 0x0a, "rate_data", { unit, transient: true });
    const [op, port] = chip.wide ? [[14, 13], [12, 8]] as const : [[14, 12], [11, 8]] as const;
    const fields = { op, port, resource: [7, 5], word: [3, 0] } as const;
    block.command(!chip.early && 0x09, "rate_command", { unit, fields }, (command) => {
      const [op, port, resource, word] = (["op", "port", "resource", "word"] as const).map((name) => command.get(name));
      data.value = this.#run(op, port, resource, word, data.value) ?? data.value;
    });
  }

  /** Offers a frame to its port's limiters. It counts against them only if all have room. */
  admits(port: number, packet: Packet, traffic: () => number): boolean {
    const resources = this.#ports.get(port);
    if (resources === undefined) return true;
    const time = this.block.context.now();
    const charges = [...resources.values()].flatMap((resource) => {
      const settings = (this.chip.wide ? colouredBuckets : singleBucket)(resource.words);
      if (settings.increment === 0) return [];
      if (settings.unmodelled || (!settings.allFrames && settings.types & ~KNOWN_TRAFFIC)) {
        this.block.unimplemented("a rate limiter that does more than drop by address kind or priority");
      }
      if (!selects(settings, packet, traffic())) return [];
      const drained = (time - resource.time) / 1000 * this.#clock() * settings.rateFactor / 8;
      Object.assign(resource, { time, level: Math.max(0, resource.level - drained) });
      const level = resource.level + unitsOf(packet, settings.count) * settings.increment;
      return [{ resource, level, fits: level <= settings.capacity }];
    });
    if (!charges.every(({ fits }) => fits)) return false;
    for (const { resource, level } of charges) resource.level = level;
    return true;
  }

  /** The resources that hold anything. */
  rows(): Record<string, Json>[] {
    const rows = [...this.#ports].flatMap(([port, resources]) =>
      [...resources].map(([resource, { words }]) => ({ port, resource, words: [...words] }))
    );
    return rows.filter(({ words }) => words.some(Boolean)).sort((a, b) => a.port - b.port || a.resource - b.resource);
  }

  #clock(): number {
    const { clock } = this.chip.rateLimiters!;
    if (this.chip.wide) return clock;
    if (this.#divider === undefined) this.block.unimplemented("the rate limiters' clock divider after a reset");
    return clock / 2 ** extract(this.#divider ?? 0, Divider.bits);
  }

  /** Returns what a read gives. */
  #run(op: number, port: number, number: number, word: number, data: number): number | undefined {
    const { block, chip } = this;
    if (op === Operation.initialiseAll) return void this.#ports.clear();
    if (chip.rateLimiters === undefined) return void block.unimplemented("ingress rate limiting");
    const [read, words] = chip.wide ? [0, 9] : [4, 8];
    if (![read, Operation.write, Operation.empty].includes(op)) return void block.unimplemented(`rate operation ${op}`);
    if (!chip.wide && port === Divider.port && word === Divider.word) {
      if (op === Operation.write) this.#divider = data;
      return this.#divider ?? 0;
    }
    if (port >= chip.ports || number >= chip.rateLimiters.resources || word >= words) {
      return void block.violation("a rate command names no word of a limiter");
    }
    if (op === read) return this.#ports.get(port)?.get(number)?.words[word] ?? 0;
    const resources = this.#ports.get(port) ?? new Map<number, Resource>();
    const resource = resources.get(number) ?? { words: new Array(words).fill(0), level: 0, time: block.context.now() };
    this.#ports.set(port, resources.set(number, resource));
    if (op === Operation.write) resource.words[word] = data;
    else resource.level = 0;
  }
}
