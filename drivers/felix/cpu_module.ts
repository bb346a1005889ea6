/**
 * Frames through the registers of the CPU port module, for when it has no NPI port.
 *
 * Each frame is a 128-bit header, the frame and its FCS, in words that hold the first byte lowest.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { MINIMUM_FRAME } from "../../taggers/ethernet.ts";
import { waitUntil } from "../wait.ts";
import type { Chip } from "./chip.ts";
import { SPECIAL } from "./registers.ts";

const HEADER_LENGTH = 16;
const FCS_LENGTH = 4;
const MAX_WORDS = 4096;
const BYPASS = 1n << 127n;
const REWRITE_SHIFT = 117n;
/** The lowest bit and the width of a header's fields. */
const Field = { timestamp: [85n, 32], source: [43n, 4], queues: [20n, 8] } as const;
const TIMEOUT_MS = 100;

/** A frame from the module's queues. */
export interface Extracted {
  readonly port: number;
  /** The low bits of the clock when it came in. */
  readonly timestamp: number;
  /** The mask of the queues that it was meant for. */
  readonly queues: number;
  readonly frame: Uint8Array;
}

/** Words of the form 0x0n000080 are not data but say n. From 0 to 3: the next word is the last, and lacks n bytes. */
const Signal = { pruned: 4, abort: 5, escape: 6, notReady: 7 } as const;

function signalIn(word: number): number | undefined {
  return word % 2 ** 24 === 0x80 && word >>> 24 <= Signal.notReady ? word >>> 24 : undefined;
}

/** Sends a frame out of a port, whatever its state. Returns false if the chip has no room for it. */
export function inject(chip: Chip, port: number, frame: Uint8Array, rewrite = 0): boolean {
  const { block, regs, model, cpuModule } = chip;
  if (!block.holds(regs.injectionStatus, { ready: true, watermarkReached: false })) return false;
  const length = HEADER_LENGTH + Math.max(frame.length, MINIMUM_FRAME);
  const bytes = new Uint8Array(4 * Math.ceil(length / 4));
  const view = new DataView(bytes.buffer);
  const header = BYPASS | 1n << BigInt(model.injectionShift + port) | BigInt(cpuModule) << Field.source[0] |
    BigInt(rewrite) << REWRITE_SHIFT;
  view.setBigUint64(0, header >> 64n);
  view.setBigUint64(8, BigInt.asUintN(64, header));
  bytes.set(frame, HEADER_LENGTH);

  block.write(regs.injectionControl, { gap: 1, start: true });
  for (let at = 0; at < bytes.length; at += 4) block.write(SPECIAL.injectionData, { value: view.getUint32(at, true) });
  block.write(regs.injectionControl, { gap: 1, end: true, validBytes: length % 4 });
  // A stand-in for the FCS, which the chip works out.
  block.write(SPECIAL.injectionData, { value: 0 });
  return true;
}

function nextWord({ block, bus }: Chip): number {
  let word = 0;
  const arrived = (): boolean => signalIn(word = block.read(SPECIAL.extractionData).value) !== Signal.notReady;
  waitUntil(bus.clock, TIMEOUT_MS, arrived, () => `Timed out waiting for the rest of a frame from ${bus.owner}`);
  return word;
}

/** The next frame with its header and FCS; empty if the chip gave it up or cut it short. */
function readFrame(chip: Chip): Uint8Array {
  const view = new DataView(new ArrayBuffer(4 * MAX_WORDS));
  const literal = (): number => chip.block.read(SPECIAL.extractionData).value;
  const unescaped = (word: number): number => signalIn(word) === Signal.escape ? literal() : word;
  for (let at = 0; at < view.byteLength; at += 4) {
    const word = nextWord(chip);
    const signal = signalIn(word);
    if (signal === Signal.abort) return new Uint8Array();
    const last = signal !== undefined && signal !== Signal.escape;
    view.setUint32(at, unescaped(last ? nextWord(chip) : word), true);
    if (last) return new Uint8Array(view.buffer, 0, signal === Signal.pruned ? 0 : at + 4 - signal);
  }
  throw new UdsaError(`Cannot take a frame from ${chip.bus.owner}: it does not end`);
}

/** Takes the frames that wait in the module's queues, until their bytes reach a budget: each word is a bus access. */
export function* extract(chip: Chip, budget: number): Generator<Extracted> {
  for (let spent = 0; spent < budget && chip.block.read(chip.regs.extractionPending).group0;) {
    const bytes = readFrame(chip);
    spent += Math.max(bytes.length, MINIMUM_FRAME);
    if (bytes.length <= HEADER_LENGTH + FCS_LENGTH) continue;
    const header = BigInt(`0x${bytes.subarray(0, HEADER_LENGTH).toHex()}`);
    const field = ([low, width]: readonly [bigint, number]): number => Number(BigInt.asUintN(width, header >> low));
    yield {
      port: field(Field.source),
      timestamp: field(Field.timestamp),
      queues: field(Field.queues),
      frame: bytes.slice(HEADER_LENGTH, -FCS_LENGTH),
    };
  }
}
