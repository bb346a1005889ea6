/**
 * Asks a chip what it is. Nothing here writes to it.
 *
 * @module
 */
import { UdsaError } from "../api.ts";
import { type Bus, numberOf } from "./bus.ts";
import { type Model, MODELS, RELATIVES } from "./chips.ts";
import { bytesAt, GLOBAL, SKU_ADDRESS } from "./registers.ts";

/** A chip that has told what it is. */
export interface Identity {
  readonly model: Model;
  readonly revision: number;
}

const READ_TRIES = 3;
/** What the identifier reads as on SPI where nothing answers. */
const SILENCE = [0, 0xffff_ffff];

/** The identifier register; undefined if nothing answers. */
export function readIdentifier(bus: Bus): number | undefined {
  const { offset } = GLOBAL.identifier;
  const bytes = bus.tryRead(offset, bytesAt(offset));
  return bytes && !SILENCE.includes(numberOf(bytes)) ? numberOf(bytes) : undefined;
}

/** Repeats a read that fails or finds nothing, for where a single miss would cost a running switch its traffic. */
export function persist<T>(read: () => T): T {
  for (let tries = 1; tries < READ_TRIES; tries++) {
    try {
      const result = read();
      if (result !== undefined) return result;
    } catch (error) {
      if (!(error instanceof UdsaError)) throw error;
    }
  }
  return read();
}

/** Undefined for the identifier of another family. Throws for a relative that has no row. */
export function identify(bus: Bus, identifier: number): Identity | undefined {
  const { id, revision } = GLOBAL.identifier.decode(identifier);
  const parts = [...RELATIVES, ...MODELS].filter((part) => part.id === id);
  const sku = parts.some((part) => part.sku !== undefined) ? persist(() => bus.read(SKU_ADDRESS, 1)[0]) : undefined;
  const part = parts.find((part) => part.sku === undefined || part.sku === sku);
  if (part && "name" in part) {
    throw new UdsaError(`Cannot drive the ${part.name} at ${bus.place}: udsa lacks that chip`);
  }
  return part && { model: part, revision };
}
