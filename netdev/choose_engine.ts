/**
 * Choosing an engine.
 *
 * @module
 */
import { UdsaError } from "../core/errors.ts";
import type { Tagger } from "../taggers/tagger.ts";
import { openBpfEngine } from "./bpf/engine.ts";
import { bpfEngineObstacle } from "./bpf/probe.ts";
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
export function chooseEngine(choice: EngineChoice, tagger: Tagger, inherited?: string): ChosenEngine {
  const packet = (reason: string): ChosenEngine => ({ name: "packet", reason, open: openPacketEngine });
  if (choice === "packet") return packet("asked for");
  // The engines' interfaces differ, so a change of engine would lose their addresses and bridges.
  if (choice === "auto" && inherited === "packet") return packet("the earlier daemon used it");
  const obstacle = bpfEngineObstacle(tagger);
  if (obstacle === undefined) {
    return { name: "bpf", reason: choice === "bpf" ? "asked for" : "the kernel allows it", open: openBpfEngine };
  }
  if (choice === "bpf") throw new UdsaError(`Cannot use the BPF engine: ${obstacle}`);
  return packet(`no BPF engine: ${obstacle}`);
}
