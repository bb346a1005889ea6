/**
 * Choosing an engine.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import type { Engine, EngineOptions } from "./engine.ts";
import { openPacketEngine } from "./packet/engine.ts";

/** What a user may ask for. */
export const ENGINE_CHOICES = ["auto", "packet", "bpf"] as const;

/** One of those. */
export type EngineChoice = typeof ENGINE_CHOICES[number];

/** An engine, not yet opened, and why it is the one. */
export interface ChosenEngine {
  readonly name: Engine["name"];
  readonly reason: string;
  open(options: EngineOptions): Promise<Engine>;
}

/** Picks the engine for a tree, changing nothing. `inherited` is that of an earlier daemon whose interfaces remain. */
export function chooseEngine(choice: EngineChoice, _inherited?: string): ChosenEngine {
  if (choice === "bpf") throw new UdsaError("Cannot use the BPF engine: this release has none");
  return { name: "packet", reason: choice === "packet" ? "asked for" : "the only engine", open: openPacketEngine };
}
